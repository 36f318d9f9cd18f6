//! Numbers in answers. Rust prints the float 1.0 as `1`, which a program takes for an integer.

/// Whether the terms passed to `Query::with_answer` were `f32`, `f64` or any other type.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum AnswerType {
    Text,
    Single,
    Double,
}

/// A term of an answer, which may be of any type that prints.
pub(super) trait AnswerTerm: ToString {
    fn answer_type(&self) -> AnswerType;
}

/// Rust cannot specialise an impl for floats, so this compares type ids. Those of `typeid` allow borrowed types.
impl<T: ToString> AnswerTerm for T {
    fn answer_type(&self) -> AnswerType {
        fn is<T, Float>() -> bool {
            [typeid::of::<Float>(), typeid::of::<&Float>(), typeid::of::<&&Float>()]
                .contains(&typeid::of::<T>())
        }
        match (is::<T, f32>(), is::<T, f64>()) {
            (true, _) => AnswerType::Single,
            (_, true) => AnswerType::Double,
            _ => AnswerType::Text,
        }
    }
}

impl AnswerType {
    /// Turns a value as Rust printed it into a program's term: a whole float such as `1` becomes `1.0`.
    pub(super) fn term(self, printed: String) -> String {
        let is_whole = printed.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
        if self != Self::Text && is_whole { printed + ".0" } else { printed }
    }
}

/// Returns whether two canonical terms are equal when their numbers are compared by value, so that `1` equals `1.0`.
pub(super) fn same_numbers(first: &str, second: &str, answer_type: AnswerType) -> bool {
    let (first, second) = (pieces(first), pieces(second));
    let equal = |(a, b): (&&str, &&str)| match (number(a), number(b)) {
        _ if a == b => true,
        // Integers too long for a float differ if their text does.
        _ if a.parse::<i64>().is_ok() && b.parse::<i64>().is_ok() => false,
        (Some(a), Some(b)) if answer_type == AnswerType::Single => a as f32 == b as f32,
        (Some(a), Some(b)) => a == b,
        _ => false,
    };
    first.len() == second.len() && first.iter().zip(&second).all(equal)
}

fn number(piece: &str) -> Option<f64> {
    piece.parse().ok().filter(|_| piece.starts_with(|c: char| c.is_ascii_digit()))
}

/// Splits a term's text into tokens: names, numbers, quoted texts and single other characters.
fn pieces(mut text: &str) -> Vec<&str> {
    let mut pieces = Vec::new();
    while let Some(first) = text.chars().next() {
        let (mut previous, mut closed) = (first, false);
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let rest = text[first.len_utf8()..].trim_start_matches(|c: char| {
            let goes_on = match first {
                '\'' | '"' => !std::mem::replace(&mut closed, c == first && previous != '\\'),
                '0'..='9' => is_word(c) || c == '.' || (previous == 'e' && matches!(c, '+' | '-')),
                _ => is_word(first) && is_word(c),
            };
            previous = if previous == '\\' { ' ' } else { c };
            goes_on
        });
        pieces.push(&text[..text.len() - rest.len()]);
        text = rest;
    }
    pieces
}
