//! The table of operators, with ProbLog's priorities. Unlike in standard Prolog, `^` binds as loosely as `*`.

/// An operator's priority, and the highest priority that each operand may have without brackets.
#[derive(Debug, Clone, Copy)]
pub(super) struct Operator {
    pub(super) priority: u16,
    pub(super) left: u16,
    pub(super) right: u16,
}

pub(super) fn infix(name: &str) -> Option<Operator> {
    let xfx = |priority| Operator { priority, left: priority - 1, right: priority - 1 };
    let xfy = |priority| Operator { right: priority, ..xfx(priority) };
    let yfx = |priority| Operator { left: priority, ..xfx(priority) };
    Some(match name {
        ":-" | "<-" | "-->" => xfx(1200),
        ";" => xfy(1100),
        "->" | "*->" => xfy(1050),
        "," => xfy(1000),
        "::" | "~" => xfx(975),
        "=" | "\\=" | "==" | "\\==" | "=@=" | "\\=@=" | "=.." | "@<" | "@=<" | "@>" | "@>=" => xfx(700),
        "is" | "=:=" | "=\\=" | "<" | "=<" | ">" | ">=" | "as" | "=>" => xfx(700),
        ":" => xfy(600),
        "+" | "-" | "/\\" | "\\/" | "xor" | "#" | "><" => yfx(500),
        "*" | "/" | "//" | "mod" | "rem" | "div" | "rdiv" | "<<" | ">>" => yfx(400),
        "^" => xfy(400),
        "**" => POWER,
        _ => return None,
    })
}

/// The operator `**`. `^` takes this priority too where ProbLog's priority for it would clash, as in `2*3^2`.
pub(super) const POWER: Operator = Operator { priority: 200, left: 199, right: 200 };

pub(super) fn prefix(name: &str) -> Option<Operator> {
    let priority = match name {
        ":-" | "?-" => 1200,
        "dynamic" | "discontiguous" | "table" => 1150,
        "\\+" | "not" => 900,
        "-" | "+" | "\\" => 200,
        _ => return None,
    };
    Some(Operator { priority, left: 0, right: priority })
}

/// Returns the longest symbolic operator that the text starts with. As in ProbLog, operators need no space
/// between them: `a:-\+b` is `a :- \+ b`, and `X=-1` is `X = -1`.
pub(super) fn leading_symbol(text: &str) -> Option<&str> {
    const LONGEST: usize = 4;
    let mut candidates = (1..=LONGEST).rev().filter_map(|length| text.get(..length));
    candidates.find(|name| infix(name).or_else(|| prefix(name)).is_some())
}
