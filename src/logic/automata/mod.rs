//! Finite automata as rules on sequences. Each is stored as one transition table, whatever the sequence's length.

mod combine;
mod explicit;
mod fault;
mod formulas;
mod minimal;
mod reading;
mod regex;
mod subsets;
mod symbols;
mod table;
mod tags;
mod utf8;

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use self::explicit::automaton;
pub(crate) use self::fault::{Fault, Limit, MOST_ARCS, Reach};
pub(crate) use self::reading::Reading;
pub(crate) use self::regex::quoted;
pub use self::regex::{regex, regex_of_names};
pub(crate) use self::table::{ArcTable, End, Transition};
pub use self::tags::{TagScheme, bio, tagging};
use super::{Formula, Variable};
use crate::error::{Error, Result};

/// A deterministic finite automaton: a set of sequences, of any length, over the values `0..values`.
///
/// It needs no compiling, so it can be data: [`over`](Self::over) makes it a rule that all rows share, and
/// [`Rule::per_row`](crate::Rule::per_row) gives each row of a batch its own. A clone is cheap.
///
/// ```
/// use burn_amc::logic::Automaton;
///
/// let multiple_of_7 = Automaton::from_fn(10, 0, |rest, digit| Some((10 * rest + digit) % 7), |&rest| rest == 0)?;
/// let code = multiple_of_7.and(&Automaton::regex("0123456789", "[1-9].{2,}")?)?;
/// assert!(code.accepts(&[1, 0, 5]) && !code.accepts(&[1, 4]) && !code.accepts(&[1, 0, 6]));
/// # Ok::<(), burn_amc::Error>(())
/// ```
///
/// # Limits
///
/// An automaton may have 2.5 million states and 2²⁵ arcs, which take at most 512 MiB to find. More is an
/// [`Error::OutOfBudget`]. Values that it never tells apart share their arcs.
#[derive(Clone)]
pub struct Automaton(pub(crate) Arc<ArcTable>);

impl Automaton {
    /// Builds an automaton from transitions `(from, value, to)`. A state may have none for a value, or several.
    ///
    /// # Errors
    ///
    /// If a transition's value is not below `values`, or the automaton passes the [limits](Self#limits).
    pub fn new(
        values: usize,
        start: usize,
        accepting: impl IntoIterator<Item = usize>,
        transitions: impl IntoIterator<Item = (usize, usize, usize)>,
    ) -> Result<Self> {
        Self::of(explicit::table(values, start, accepting, transitions, usize::MAX), "the automaton")
    }

    /// Builds an automaton from a step function, which maps a state and a value to the next state, or `None` to reject.
    ///
    /// `step` is called once for each distinct state and value, so there must be finitely many states. For a
    /// function that reads its position, or counts without a bound, see [`fold`](super::fold).
    ///
    /// # Errors
    ///
    /// If the states pass the [limits](Self#limits).
    pub fn from_fn<S: Clone + Eq + Hash>(
        values: usize,
        start: S,
        step: impl Fn(&S, usize) -> Option<S>,
        accepts: impl Fn(&S) -> bool,
    ) -> Result<Self> {
        let table = ArcTable::explore((0..values as u32).collect(), start, |state, found| {
            found.extend((0..values).filter_map(|value| Some((value as u32, step(state, value)?, 0))));
            accepts(state).then(End::default)
        });
        Self::of(table.map(|table| table.minimal()), "the step function")
    }

    /// Builds the automaton of the texts that a regular expression matches as a whole.
    ///
    /// Value `k` is character `k` of `alphabet`, as in [`regex`](fn@regex).
    ///
    /// # Errors
    ///
    /// If the expression is invalid, or exceeds the [limits](Self#limits).
    pub fn regex(alphabet: &str, expression: &str) -> Result<Self> {
        Self::of(regex::of_characters(alphabet, expression, usize::MAX), &regex::quoted(expression))
    }

    /// Builds an automaton from a regular expression over the values' names, such as `O* B-PER I-PER*`.
    ///
    /// Value `k` is called `names[k]`. The syntax is that of [`regex_of_names`].
    ///
    /// # Errors
    ///
    /// If the expression is invalid, has an unknown name, or exceeds the [limits](Self#limits).
    pub fn regex_of_names(names: &[impl AsRef<str>], expression: &str) -> Result<Self> {
        Self::of(regex::of_names(names, expression, usize::MAX), &regex::quoted(expression))
    }

    /// Builds the automaton that accepts exactly these sequences, such as a transcript, its variants, or a lexicon.
    ///
    /// # Errors
    ///
    /// If one has a value that is not below `values`, or they pass the [limits](Self#limits).
    pub fn one_of(values: usize, sequences: impl IntoIterator<Item = impl AsRef<[usize]>>) -> Result<Self> {
        // Each value that occurs gets a class, and all others share the last one. The sequences form a trie.
        let (mut classes, mut class_count) = (vec![u32::MAX; values], 0);
        let (mut children, mut is_end) = (FxHashMap::<[u32; 2], u32>::default(), vec![false]);
        for sequence in sequences {
            let mut node = 0;
            for &value in sequence.as_ref() {
                let too_large =
                    || format!("a sequence has the value {value}, but there are only {values} values");
                let class = classes.get_mut(value).ok_or_else(|| Error::Invalid(too_large()))?;
                if *class == u32::MAX {
                    (*class, class_count) = (class_count, class_count + 1);
                }
                node = *children.entry([node, *class]).or_insert_with(|| {
                    is_end.push(false);
                    is_end.len() as u32 - 1
                });
            }
            is_end[node as usize] = true;
        }
        classes.iter_mut().for_each(|class| *class = class_count.min(*class));
        let arcs = children.iter().map(|(&[from, class], &to)| (from, (class, to, 0)));
        let arcs = crate::lists::Lists::grouped(is_end.len(), arcs);
        let table = ArcTable::explore(classes, 0, |&node, found| {
            found.extend(&arcs[node as usize]);
            is_end[node as usize].then(End::default)
        });
        let is_single = is_end.iter().filter(|&&is_end| is_end).count() == 1;
        Self::of(table.map(|table| if is_single { table } else { table.minimal() }), "the list of sequences")
    }

    /// The automaton that accepts every sequence of the values `0..values`.
    pub fn any(values: usize) -> Self {
        Self(Arc::new(ArcTable::any(values)))
    }

    /// The automaton of the sequences that both automata accept: their product.
    ///
    /// # Errors
    ///
    /// If they have different numbers of values, or the product passes the [limits](Self#limits).
    pub fn and(&self, other: &Self) -> Result<Self> {
        let (own, others) = (self.values(), other.values());
        if own != others {
            return Err(Error::Invalid(format!("one automaton has {own} values, and the other {others}")));
        }
        ArcTable::all(&self.0, [&*other.0], Reach::ALL)
            .map(Self)
            .map_err(|fault| fault.error("the product of the automata"))
    }

    /// Builds the CTC automaton, which accepts every frame-level alignment of a sequence that this one accepts.
    ///
    /// An alignment spells its sequence once repeats are merged and blanks are dropped.
    ///
    /// `blank` is one of its values, and sequences that have it are left out. See [`Ctc`](crate::nn::Ctc).
    ///
    /// # Errors
    ///
    /// If `blank` is not one of its values, or the result passes the [limits](Self#limits).
    pub fn ctc(&self, blank: usize) -> Result<Self> {
        let values = self.values();
        if blank >= values {
            return Err(Error::Invalid(format!("the blank is {blank}, but there are only {values} values")));
        }
        Self::of(self.0.over_frames(blank), "the automaton over frames")
    }

    /// The formula which says that the automaton accepts the variables' values, in order. Padding is passed over.
    ///
    /// A variable with another number of values is an error where the formula is used.
    pub fn over(&self, variables: &[Variable]) -> Formula {
        match explicit::misfit(variables, self.values()) {
            Ok(()) => Reading::formula(self.0.clone(), variables, "the automaton"),
            Err(fault) => fault.formula("the automaton", variables),
        }
    }

    /// Whether the automaton accepts a sequence of values.
    pub fn accepts(&self, sequence: &[usize]) -> bool {
        let last = sequence.iter().try_fold(0, |state, &value| Some(self.0.step(state, value)?.to));
        last.is_some_and(|state| self.0.ends[state as usize].is_some())
    }

    /// The size of the automaton's alphabet: it reads the values `0..values`.
    pub fn values(&self) -> usize {
        self.0.classes.len()
    }

    /// The number of the automaton's states.
    pub fn state_count(&self) -> usize {
        self.0.states()
    }

    pub(crate) fn of(table: Result<ArcTable, Fault>, subject: &str) -> Result<Self> {
        table.map(|table| Self(Arc::new(table))).map_err(|fault| fault.error(subject))
    }
}

impl fmt::Debug for Automaton {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Automaton")
            .field("values", &self.values())
            .field("states", &self.state_count())
            .finish()
    }
}
