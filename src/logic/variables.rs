//! The declared variables, and the numbering of their literals.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::variable::{Literal, OPEN, Variable};
use crate::error::{Error, Result};

/// The declared variables of a rule, which stand for a network's outputs and any inputs.
///
/// A model count ranges over all declared variables, whether a formula mentions them or not.
///
/// The order of declaration fixes the order of everything that is indexed by variable, literal or
/// column. A variable's literals are adjacent and ordered by value, so `¬x` comes before `x`.
/// A clone is cheap.
///
/// ```
/// use burn_amc::Variables;
///
/// let mut vars = Variables::new();
/// let species = vars.categorical("species", 3); // A softmax head: columns 0 to 2.
/// let flies = vars.boolean("flies"); // A sigmoid output: column 3.
/// assert_eq!((vars.as_slice(), vars.column_count()), (&[species, flies][..], 4));
/// ```
#[derive(Debug, Clone, Default)]
pub struct Variables(Arc<Declared>);

#[derive(Debug, Clone, Default)]
struct Declared {
    len: usize,
    literals: usize,
    columns: usize,
    /// The variable of the first open sequence (one with no declared length), if there is one.
    open: Option<Variable>,
    /// The index of each variable's first literal. It is empty while all variables come from `Variables::numbered`.
    first_literal: Vec<u32>,
    /// The variables, with their `names` below. `Variables::numbered` fills both lazily, since a file may declare
    /// millions of variables and mention few.
    list: OnceLock<Vec<Variable>>,
    names: OnceLock<Names>,
}

/// A list of names, stored as one concatenated string and the offset at which each ends.
#[derive(Debug, Clone, Default, PartialEq)]
struct Names {
    text: String,
    ends: Vec<usize>,
}

impl Names {
    fn push(&mut self, name: &str) {
        self.text += name;
        self.ends.push(self.text.len());
    }

    fn get(&self, index: usize) -> &str {
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }
}

impl PartialEq for Variables {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || (self.as_slice() == other.as_slice() && self.names() == other.names())
    }
}

impl Eq for Variables {}

impl Variables {
    /// An empty list of variables.
    pub fn new() -> Self {
        Self::default()
    }

    /// Creates `len` Boolean variables named `1`, `2` and so on. Their list and names are only allocated on first use.
    pub(crate) fn numbered(len: usize) -> Self {
        Self(Arc::new(Declared { len, literals: 2 * len, columns: len, ..Declared::default() }))
    }

    /// Whether all variables are the implicit Boolean ones of [`numbered`](Self::numbered).
    pub(super) fn is_numbered(&self) -> bool {
        self.0.first_literal.is_empty()
    }

    /// Returns a new `Variables` that declares only the given variables, with the same names and kinds.
    pub(crate) fn subset(&self, variables: &[Variable]) -> Self {
        let mut subset = Self::new();
        for &variable in variables {
            let name = self.0.names.get().map(|names| names.get(variable.index()).to_owned());
            let name = name.unwrap_or_else(|| (variable.index() + 1).to_string());
            subset.declare_like(name, variable);
        }
        subset
    }

    /// Declares a Boolean variable.
    pub fn boolean(&mut self, name: impl Into<String>) -> Variable {
        self.declare(name.into(), 2, true, None)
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
        self.declare(name.into(), values, false, None)
    }

    /// Declares `count` categorical variables, named `name0`, `name1` and so on.
    ///
    /// # Panics
    ///
    /// As [`Variables::categorical`].
    pub fn categorical_vec(&mut self, name: &str, count: usize, values: usize) -> Vec<Variable> {
        (0..count).map(|i| self.categorical(format!("{name}{i}"), values)).collect()
    }

    /// Declares the categorical variables of a sequence that may end early, named `name0`, `name1` and so on.
    ///
    /// Each has `values` columns. Past a row's end it takes one more value, its
    /// [`padding`](Variable::padding): see [`Labels::with_lengths`](crate::Labels::with_lengths).
    ///
    /// # Panics
    ///
    /// As [`Variables::categorical`].
    pub fn sequence(&mut self, name: &str, positions: usize, values: usize) -> Vec<Variable> {
        (0..positions).map(|i| self.declare(format!("{name}{i}"), values, false, Some(i as u32))).collect()
    }

    /// Declares a [`sequence`](Self::sequence) of true-or-false variables, with one column per position.
    ///
    /// As a truth value, padding is false.
    pub fn boolean_sequence(&mut self, name: &str, positions: usize) -> Vec<Variable> {
        (0..positions).map(|i| self.declare(format!("{name}{i}"), 2, true, Some(i as u32))).collect()
    }

    /// Declares a sequence with no maximum length. The list has one variable, which stands for every position.
    ///
    /// It must be the rule's only variable, and the rule must be made of [automata](super::Automaton), such as
    /// [`bio`](super::bio) or [`regex`](fn@super::regex). Each batch then has as many positions as its labels do.
    ///
    /// ```
    /// use burn::tensor::{Device, Tensor};
    /// use burn_amc::{RuleConfig, Variables, logic::regex};
    ///
    /// let mut vars = Variables::new();
    /// let letters = vars.open_sequence("letter", 2);
    /// let rule = RuleConfig::new().init(&vars, &regex(&letters, "ab", "a*b"))?;
    /// let best = rule.condition(Tensor::<3>::zeros([1, 5000, 2], &Device::flex())).predict();
    /// assert_eq!(best.sum().into_scalar::<i32>(), 1);
    /// # Ok::<(), burn_amc::Error>(())
    /// ```
    ///
    /// # Panics
    ///
    /// As [`Variables::categorical`].
    pub fn open_sequence(&mut self, name: &str, values: usize) -> Vec<Variable> {
        vec![self.declare(name.to_owned(), values, false, Some(OPEN))]
    }

    /// Whether any variable is an open sequence: one with no declared length.
    pub(crate) fn is_open(&self) -> bool {
        self.0.open.is_some()
    }

    /// Fails if there is an open sequence (one with no declared length). Call it where the number of
    /// variables must be fixed.
    pub(crate) fn check_closed(&self) -> Result<()> {
        let Some(open) = self.0.open else { return Ok(()) };
        Err(Error::Invalid(format!(
            "`{}` has no declared length, so it must be the only variable of an exact rule that is made of \
             automata: for anything else, declare it with `Variables::sequence`",
            self.name(open)
        )))
    }

    /// Returns new `Variables` for the first `positions` positions. `self` must be one sequence, open or not.
    pub(crate) fn first_positions(&self, positions: usize) -> Self {
        let Some(open) = self.0.open else { return self.subset(&self.as_slice()[..positions]) };
        let mut variables = Self::new();
        variables.sequence(self.name(open), positions, open.own_values());
        variables
    }

    /// Declares a variable of the same kind as another.
    pub(crate) fn declare_like(&mut self, name: String, other: Variable) -> Variable {
        self.declare(name, other.own_values(), other.boolean, other.position)
    }

    pub(crate) fn declare(
        &mut self,
        name: String,
        values: usize,
        boolean: bool,
        position: Option<u32>,
    ) -> Variable {
        assert!(values > 0, "Variables::categorical: `{name}` needs at least one value");
        let values = values.saturating_add(usize::from(position.is_some()));
        assert!(
            values <= (1 << 31) - self.literal_count(),
            "Variables: `{name}` takes the number of literals past 2^31"
        );
        let variable = Variable { index: self.len() as u32, values: values as u32, boolean, position };
        self.as_slice();
        self.names();
        let declared = Arc::make_mut(&mut self.0);
        declared.list.get_mut().expect("it was just listed").push(variable);
        declared.names.get_mut().expect("they were just named").push(&name);
        let numbered = declared.first_literal.len() as u32..variable.index;
        declared.first_literal.extend(numbered.map(|index| 2 * index).chain([declared.literals as u32]));
        declared.open = declared.open.or(Some(variable).filter(|own| own.is_open()));
        declared.len += 1;
        declared.literals += values;
        declared.columns += variable.columns();
        variable
    }

    fn names(&self) -> &Names {
        self.0.names.get_or_init(|| {
            let mut names = Names::default();
            (1..=self.len()).for_each(|number| names.push(&number.to_string()));
            names
        })
    }

    /// The variable at a position below [`len`](Self::len).
    pub(crate) fn get(&self, index: usize) -> Variable {
        assert!(index < self.len(), "there is no variable {index}");
        match self.is_numbered() {
            true => Variable { index: index as u32, values: 2, boolean: true, position: None },
            false => self.as_slice()[index],
        }
    }

    /// Iterates over the variables, without allocating the list that `as_slice` needs.
    pub(crate) fn iter(&self) -> impl Iterator<Item = Variable> + '_ {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Returns the literal with this index: the inverse of `literal_index`.
    pub(crate) fn literal_at(&self, index: usize) -> Literal {
        let variable = self.get(match &self.0.first_literal[..] {
            [] => index / 2,
            firsts => firsts.partition_point(|&first| first as usize <= index) - 1,
        });
        variable.is(index - self.literal_range(variable).start)
    }

    /// The number of variables.
    pub fn len(&self) -> usize {
        self.0.len
    }

    /// Whether no variable is declared.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The variables, in the order of declaration.
    pub fn as_slice(&self) -> &[Variable] {
        self.0.list.get_or_init(|| self.iter().collect())
    }

    /// The first variable with this name. Takes time linear in the number of variables.
    pub fn find(&self, name: &str) -> Option<Variable> {
        self.iter().find(|&variable| self.name(variable) == name)
    }

    /// The name of a variable.
    ///
    /// # Panics
    ///
    /// If the variable was not declared here.
    pub fn name(&self, variable: Variable) -> &str {
        self.names().get(self.position(variable))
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
            _ if literal.variable.padding() == Some(literal) => format!("{name}=padding"),
            (_, value) => format!("{name}={value}"),
        }
    }

    /// The width of a network's output for all the variables: see [`Variable::columns`].
    pub fn column_count(&self) -> usize {
        self.0.columns
    }

    /// The number of literals, which is the length of a slice of labels (one weight per literal).
    pub fn literal_count(&self) -> usize {
        self.0.literals
    }

    /// Iterates over all literals, by variable and then by value. A slice of labels has their weights in this order.
    pub fn literals(&self) -> impl Iterator<Item = Literal> + '_ {
        self.iter().flat_map(|variable| variable.literals())
    }

    /// The index of a literal in a slice of labels, which has one weight per literal.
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

    /// The indices of a variable's literals in a slice of labels, which has one weight per literal.
    ///
    /// # Panics
    ///
    /// If the variable was not declared here.
    pub fn literal_range(&self, variable: Variable) -> Range<usize> {
        let index = self.position(variable);
        let first = self.0.first_literal.get(index).map_or(2 * index, |&first| first as usize);
        first..first + variable.values()
    }

    /// Estimates the memory that the variables and their names take, in bytes.
    #[cfg(feature = "remote")]
    pub(crate) fn bytes(&self) -> usize {
        24 * self.len() + self.names().text.len()
    }

    /// Whether a variable with the same index and kind was declared here.
    pub(crate) fn contains(&self, variable: Variable) -> bool {
        variable.index() < self.len() && self.get(variable.index()) == variable
    }

    fn position(&self, variable: Variable) -> usize {
        assert!(self.contains(variable), "{variable:?} was not declared in these `Variables`");
        variable.index()
    }
}
