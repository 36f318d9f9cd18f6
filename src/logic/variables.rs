//! The declared variables, and the numbering of their literals.

use std::ops::Range;

/// A Boolean or categorical variable, declared in [`Variables`].
///
/// A Boolean variable has the values 0 (false) and 1 (true), and can stand wherever a formula can.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable {
    index: u32,
    values: u32,
    boolean: bool,
}

impl Variable {
    /// Its position in the order of declaration.
    pub fn index(self) -> usize {
        self.index as usize
    }

    /// How many values it can take: 2 for a Boolean variable.
    pub fn values(self) -> usize {
        self.values as usize
    }

    /// Whether it is Boolean. A categorical variable with two values is not.
    pub fn is_boolean(self) -> bool {
        self.boolean
    }

    /// How many outputs of a network describe it: one if Boolean, else one per value.
    pub fn columns(self) -> usize {
        if self.boolean { 1 } else { self.values() }
    }

    /// The literal which says that this variable has `value`.
    ///
    /// A formula that mentions a value which the variable lacks is refused when it is compiled.
    pub fn is(self, value: usize) -> Literal {
        Literal { variable: self, value }
    }

    /// Its literals, in the order of their values.
    pub fn literals(self) -> impl DoubleEndedIterator<Item = Literal> + ExactSizeIterator {
        (0..self.values()).map(move |value| self.is(value))
    }
}

/// A variable with one of its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Literal {
    variable: Variable,
    value: usize,
}

impl Literal {
    /// The variable.
    pub fn variable(self) -> Variable {
        self.variable
    }

    /// The value: 0 or 1 for a Boolean variable.
    pub fn value(self) -> usize {
        self.value
    }
}

/// The variables that a count ranges over, whether a formula mentions them or not.
///
/// The order of declaration fixes the order of everything that is indexed by variable, literal or
/// column. A variable's literals are adjacent and ordered by value, so `¬x` comes before `x`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Variables {
    variables: Vec<Variable>,
    names: Vec<String>,
    first_literal: Vec<u32>,
    literals: u32,
    columns: usize,
}

impl Variables {
    /// No variables yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Declares a Boolean variable.
    pub fn boolean(&mut self, name: impl Into<String>) -> Variable {
        self.declare(name.into(), 2, true)
    }

    /// Declares one Boolean variable per name.
    pub fn booleans<const N: usize>(&mut self, names: [&str; N]) -> [Variable; N] {
        names.map(|name| self.boolean(name))
    }

    /// Declares `count` Boolean variables, named `name0`, `name1` and so on.
    pub fn boolean_vec(&mut self, name: &str, count: usize) -> Vec<Variable> {
        (0..count).map(|i| self.boolean(format!("{name}{i}"))).collect()
    }

    /// Declares a variable that takes exactly one of the values `0..values`.
    ///
    /// # Panics
    ///
    /// If `values` is zero, or takes the number of literals past 2³¹.
    pub fn categorical(&mut self, name: impl Into<String>, values: usize) -> Variable {
        self.declare(name.into(), values, false)
    }

    /// Declares `count` categorical variables, named `name0`, `name1` and so on.
    ///
    /// # Panics
    ///
    /// As [`Variables::categorical`].
    pub fn categorical_vec(&mut self, name: &str, count: usize, values: usize) -> Vec<Variable> {
        (0..count).map(|i| self.categorical(format!("{name}{i}"), values)).collect()
    }

    fn declare(&mut self, name: String, values: usize, boolean: bool) -> Variable {
        assert!(values > 0, "Variables::categorical: `{name}` needs at least one value");
        assert!(
            values <= (1 << 31) - self.literal_count(),
            "Variables: `{name}` takes the number of literals past 2^31"
        );
        let variable = Variable { index: self.len() as u32, values: values as u32, boolean };
        self.variables.push(variable);
        self.names.push(name);
        self.first_literal.push(self.literals);
        self.literals += variable.values;
        self.columns += variable.columns();
        variable
    }

    /// The number of variables.
    pub fn len(&self) -> usize {
        self.variables.len()
    }

    /// Whether no variable is declared.
    pub fn is_empty(&self) -> bool {
        self.variables.is_empty()
    }

    /// The variables, in the order of declaration.
    pub fn as_slice(&self) -> &[Variable] {
        &self.variables
    }

    /// The first variable with this name. Takes time linear in the number of variables.
    pub fn find(&self, name: &str) -> Option<Variable> {
        Some(self.variables[self.names.iter().position(|known| known == name)?])
    }

    /// The name of a variable.
    ///
    /// # Panics
    ///
    /// If the variable was not declared here.
    pub fn name(&self, variable: Variable) -> &str {
        &self.names[self.position(variable)]
    }

    /// A literal as people write it: `x`, `!x` or `digit=3`.
    ///
    /// # Panics
    ///
    /// If its variable was not declared here.
    pub fn literal_name(&self, literal: Literal) -> String {
        let name = self.name(literal.variable);
        match (literal.variable.boolean, literal.value) {
            (true, 0) => format!("!{name}"),
            (true, 1) => name.to_owned(),
            (_, value) => format!("{name}={value}"),
        }
    }

    /// The width of a network's output for all the variables: see [`Variable::columns`].
    pub fn column_count(&self) -> usize {
        self.columns
    }

    /// The number of literals, which is the length of a slice of labels.
    pub fn literal_count(&self) -> usize {
        self.literals as usize
    }

    /// All literals, in the order of a slice of labels.
    pub fn literals(&self) -> impl Iterator<Item = Literal> + '_ {
        self.variables.iter().flat_map(|variable| variable.literals())
    }

    /// The position of a literal in a slice of labels.
    ///
    /// # Panics
    ///
    /// If its variable was not declared here, or lacks its value.
    pub fn literal_index(&self, literal: Literal) -> usize {
        let range = self.literal_range(literal.variable);
        assert!(
            literal.value < range.len(),
            "Variables::literal_index: `{}` has no value {}",
            self.name(literal.variable),
            literal.value
        );
        range.start + literal.value
    }

    /// The positions of a variable's literals in a slice of labels.
    ///
    /// # Panics
    ///
    /// If the variable was not declared here.
    pub fn literal_range(&self, variable: Variable) -> Range<usize> {
        let first = self.first_literal[self.position(variable)] as usize;
        first..first + variable.values()
    }

    /// Whether a variable of this position and kind was declared here.
    pub(crate) fn contains(&self, variable: Variable) -> bool {
        self.variables.get(variable.index()) == Some(&variable)
    }

    fn position(&self, variable: Variable) -> usize {
        assert!(self.contains(variable), "{variable:?} was not declared in these `Variables`");
        variable.index()
    }
}
