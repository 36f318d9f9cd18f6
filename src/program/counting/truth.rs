//! Formulas whose constants are folded as they are built.

use crate::logic::Formula;

#[derive(Clone)]
pub(in crate::program) enum Truth {
    False,
    True,
    Open(Formula),
}

impl Truth {
    fn constant(value: bool) -> Self {
        if value { Truth::True } else { Truth::False }
    }

    pub(in crate::program) fn all(parts: impl IntoIterator<Item = Truth>) -> Self {
        Self::join(parts, true, Formula::all)
    }

    pub(in crate::program) fn any(parts: impl IntoIterator<Item = Truth>) -> Self {
        Self::join(parts, false, Formula::any)
    }

    fn join(parts: impl IntoIterator<Item = Truth>, unit: bool, gate: fn(Vec<Formula>) -> Formula) -> Self {
        let mut open = Vec::new();
        for part in parts {
            match part {
                Truth::Open(formula) => open.push(formula),
                constant if matches!(constant, Truth::True) != unit => return constant,
                _ => {}
            }
        }
        match open.len() {
            0 | 1 => open.pop().map_or(Self::constant(unit), Truth::Open),
            _ => Truth::Open(gate(open)),
        }
    }

    pub(in crate::program) fn negation(&self) -> Self {
        match self {
            Truth::False => Truth::True,
            Truth::True => Truth::False,
            Truth::Open(formula) => Truth::Open(!formula),
        }
    }

    pub(in crate::program) fn formula(&self) -> Formula {
        match self {
            Truth::Open(formula) => formula.clone(),
            constant => matches!(constant, Truth::True).into(),
        }
    }
}
