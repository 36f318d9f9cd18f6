//! The variables of a formula text, by name.

use rustc_hash::{FxHashMap, FxHashSet};

use super::tokens::Token;
use crate::error::{Error, Result};
use crate::format::limits;
use crate::format::lines::quoted;
use crate::logic::{Variable, Variables};

/// The symbol table of a formula text. Either the text declares no variable, and each name is Boolean, or it declares
/// them all. A misspelt name is then an error, and not one more variable.
#[derive(Default)]
pub(super) struct Names<'a> {
    pub(super) variables: Variables,
    known: FxHashMap<&'a str, Variable>,
    first_undeclared: Option<Token<'a>>,
    in_formula: FxHashSet<Variable>,
}

impl<'a> Names<'a> {
    /// Declares a variable: categorical if `values` gives its number of values, and Boolean otherwise.
    pub(super) fn declare(&mut self, name: Token<'a>, values: Option<usize>) -> Result<()> {
        if let Some(earlier) = self.first_undeclared {
            return Err(undeclared(earlier));
        }
        if self.known.contains_key(name.name()) {
            return Err(name.fault(format!("{} is already declared", quoted(name.name()))));
        }
        self.add(name, values).map(drop)
    }

    /// Resolves a name to its variable, and records that a formula uses it.
    pub(super) fn variable(&mut self, name: Token<'a>) -> Result<Variable> {
        let variable = self.resolve(name)?;
        self.in_formula.insert(variable);
        Ok(variable)
    }

    /// Whether a variable is neither declared nor in a formula, and so may be misspelt.
    pub(super) fn is_stray(&self, variable: Variable) -> bool {
        self.first_undeclared.is_some() && !self.in_formula.contains(&variable)
    }

    pub(super) fn resolve(&mut self, name: Token<'a>) -> Result<Variable> {
        if let Some(&variable) = self.known.get(name.name()) {
            return Ok(variable);
        }
        if self.first_undeclared.is_none() && !self.known.is_empty() {
            return Err(undeclared(name));
        }
        self.first_undeclared.get_or_insert(name);
        self.add(name, None)
    }

    fn add(&mut self, name: Token<'a>, values: Option<usize>) -> Result<Variable> {
        if self.variables.len() == limits::VARIABLES
            || values.unwrap_or(2) > limits::LITERALS - self.variables.literal_count()
        {
            let (variables, literals) = (limits::VARIABLES, limits::LITERALS);
            return Err(name.fault(format!(
                "this is beyond the limit of {variables} variables and {literals} literals"
            )));
        }
        let variable = match values {
            Some(values) => self.variables.categorical(name.name(), values),
            None => self.variables.boolean(name.name()),
        };
        self.known.insert(name.name(), variable);
        Ok(variable)
    }
}

fn undeclared(name: Token<'_>) -> Error {
    name.fault(format!(
        "{} is not declared: a file that declares any variable must declare each before its use",
        quoted(name.name())
    ))
}
