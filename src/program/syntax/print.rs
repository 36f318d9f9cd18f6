//! Writes terms as ProbLog does. The text reads back as the same term.

use super::lexer::is_word;
use super::operators::{self, Operator};
use crate::program::term::{Node, Term, Terms};

/// The highest priority of an argument or an item of a list.
const ARGUMENT: u16 = 999;

enum Piece<'a> {
    /// A term, and the highest priority it may have without brackets.
    Term(Term, u16),
    Text(&'a str),
}

impl Terms {
    pub(in crate::program) fn text(&self, term: Term) -> String {
        self.write(term, None)
    }

    /// Prints a term for an error message: cut off after about 80 bytes, with `_` for variables, and with the
    /// user's tensor numbers in place of their stand-ins.
    pub(in crate::program) fn brief(&self, term: Term) -> String {
        self.brief_with(term, &[])
    }

    /// Prints a term as [`brief`](Self::brief) does, but with `names[i]` for variable `i` where there is one.
    pub(in crate::program) fn brief_with(&self, term: Term, names: &[Box<str>]) -> String {
        self.write(term, Some(names))
    }

    /// Prints a term: in the short form for error messages if `names` is given, and else in full.
    fn write(&self, term: Term, names: Option<&[Box<str>]>) -> String {
        let longest = if names.is_some() { 80 } else { usize::MAX };
        let mut text = String::new();
        let mut pending = vec![Piece::Term(term, ARGUMENT)];
        while let Some(piece) = pending.pop() {
            if text.len() > longest {
                return text + "…";
            }
            let start = text.len();
            match piece {
                Piece::Text(piece) => text += piece,
                Piece::Term(term, highest) => match self.node(term) {
                    Node::Variable(number) if let Some(names) = names => {
                        text += names.get(number).map_or("_", |name| name);
                    }
                    Node::Atom(_) if let (Some(_), Some(own)) = (names, self.stand_ins.get(&term)) => {
                        text += own
                    }
                    // ProbLog's name for the first free variable of a query is X2.
                    Node::Variable(number) => text += &format!("X{}", number + 2),
                    Node::Integer(value) => text += &value.to_string(),
                    Node::Float(value) => text += &float(value),
                    Node::String(content) => text += &quote(content, '"'),
                    Node::Atom(name) if self.was_quoted(term).unwrap_or(!is_plain(name)) => {
                        text += &quote(name, '\'');
                    }
                    Node::Atom(name) => text += name,
                    Node::Compound(functor, _) => {
                        pending.extend(self.pieces(term, functor, highest).into_iter().rev());
                    }
                },
            }
            // Without a space, `a: -1` would read as `a :- 1`.
            if text[start..].starts_with('-') && text[..start].ends_with([':', '<']) {
                text.insert(start, ' ');
            }
        }
        text
    }

    fn pieces(&self, term: Term, functor: Term, highest: u16) -> Vec<Piece<'_>> {
        let (name, arguments) = self.parts(term).unwrap_or_default();
        let (priority, mut pieces) = match (name, arguments) {
            (".", [_, _]) => (0, self.list_pieces(term)),
            (_, &[left, right]) if let Some(operator) = operators::infix(name) => {
                let operator = if self.would_capture(left, operator) {
                    Operator { left: 0, ..operator }
                } else {
                    operator
                };
                (operator.priority, infix_pieces(name, operator, left, right))
            }
            ("\\+" | "-" | "+" | "\\", &[operand])
                if let Some(operator) = operators::prefix(name)
                    && (name == "\\+" || self.parts(operand).is_some_and(|(name, _)| is_plain(name))) =>
            {
                (operator.priority, vec![Piece::Text(name), Piece::Term(operand, 0)])
            }
            _ => {
                let mut pieces = vec![Piece::Term(functor, 0)];
                pieces.extend(separated("(", arguments, ","));
                pieces.push(Piece::Text(")"));
                (0, pieces)
            }
        };
        if priority > highest {
            pieces.insert(0, Piece::Text("("));
            pieces.push(Piece::Text(")"));
        }
        pieces
    }

    /// Returns whether `left` needs brackets, since its last operator would otherwise take in the operator
    /// `next`, as in `2^3*2`, which reads as `2^(3*2)`.
    fn would_capture(&self, left: Term, next: Operator) -> bool {
        let inner = self.parts(left).and_then(|(name, _)| operators::infix(name));
        inner.is_some_and(|inner| inner.right >= next.priority)
    }

    fn list_pieces(&self, list: Term) -> Vec<Piece<'_>> {
        let (items, tail) = self.items_and_tail(list);
        let mut pieces = separated("[", &items, ", ");
        if !self.is_empty_list(tail) {
            pieces.extend([Piece::Text(" | "), Piece::Term(tail, ARGUMENT)]);
        }
        pieces.push(Piece::Text("]"));
        pieces
    }
}

fn infix_pieces(name: &str, operator: Operator, left: Term, right: Term) -> Vec<Piece<'_>> {
    let (before, after) = match name {
        "," | ";" => ("", " "),
        _ if is_plain(name) => (" ", " "),
        _ => ("", ""),
    };
    let mut pieces = vec![Piece::Term(left, operator.left)];
    pieces.extend([before, name, after].map(Piece::Text));
    pieces.push(Piece::Term(right, operator.right));
    pieces
}

fn separated<'a>(opening: &'a str, items: &[Term], separator: &'a str) -> Vec<Piece<'a>> {
    let marks = std::iter::once(opening).chain(std::iter::repeat(separator));
    marks.zip(items).flat_map(|(mark, &item)| [Piece::Text(mark), Piece::Term(item, ARGUMENT)]).collect()
}

fn is_plain(name: &str) -> bool {
    let starts_word = |c: char| c.is_alphabetic() && !c.is_uppercase();
    name == "[]" || (name.starts_with(starts_word) && name.chars().all(is_word))
}

fn quote(content: &str, mark: char) -> String {
    let escaped = content.replace('\\', "\\\\").replace('\n', "\\n").replace('\t', "\\t");
    format!("{mark}{}{mark}", escaped.replace(mark, &format!("\\{mark}")))
}

/// Prints a float as Python writes it: `2.0`, `1e-07`, `1e+22`.
fn float(value: f64) -> String {
    let text = format!("{value:?}").to_lowercase();
    match text.split_once('e').map(|(digits, exponent)| (digits, exponent.parse::<i32>())) {
        Some((digits, Ok(exponent))) => format!("{digits}e{exponent:+03}"),
        _ => text,
    }
}
