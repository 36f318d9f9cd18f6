//! A tokenizer's vocabulary, and the conversion of an automaton over bytes to one over tokens.
//!
//! The *effect* of a byte string maps each state of the byte automaton to the state that the string leads to. A large
//! vocabulary has few distinct effects, so each is computed once, from that of a prefix one byte shorter. Tokens with
//! the same effect are one class of the token automaton, and the effect lists that class's arcs.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Pattern;
use crate::error::{Error, Result};
use crate::interner::Interner;
use crate::lists::Lists;
use crate::logic::Automaton;
use crate::logic::automata::{ArcTable, End, Fault, Limit, MOST_ARCS};

/// The bytes that each token of a language model spells, and which token ends a text.
///
/// A token may hold a part of a UTF-8 character. One with no bytes is never allowed, so list special tokens and
/// unused columns of the logits as empty. A clone is cheap.
///
/// ```
/// use burn_amc::tokens::{Pattern, Vocabulary};
///
/// let vocabulary = Vocabulary::new([&b"caf"[..], b"\xc3", b"\xa9", b"e", b""], 4)?;
/// let automaton = vocabulary.automaton(&Pattern::regex("café")?)?;
/// assert!(automaton.accepts(&[0, 1, 2]) && automaton.accepts(&[0, 1, 2, 4, 4]));
/// assert!(!automaton.accepts(&[0, 1]) && !automaton.accepts(&[0, 3]));
/// assert_eq!(vocabulary.bytes(&[0, 1, 2, 4]), "café".as_bytes());
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Clone)]
pub struct Vocabulary {
    tokens: Arc<Lists<u8>>,
    end: usize,
}

impl Vocabulary {
    /// The vocabulary in which token `i` spells `tokens[i]`, and the token `end` spells nothing and ends the text.
    ///
    /// # Errors
    ///
    /// If `end` is not one of the tokens.
    pub fn new(tokens: impl IntoIterator<Item = impl AsRef<[u8]>>, end: usize) -> Result<Self> {
        let mut own = Lists::default();
        for (token, bytes) in tokens.into_iter().enumerate() {
            own.push(bytes.as_ref().iter().copied().filter(|_| token != end));
        }
        check_end(end, own.len()).map(|()| Self { tokens: Arc::new(own), end })
    }

    /// The number of tokens, including the end token.
    pub fn token_count(&self) -> usize {
        self.tokens.len()
    }

    /// The token that ends a text.
    pub fn end(&self) -> usize {
        self.end
    }

    /// The bytes that some tokens spell.
    ///
    /// # Panics
    ///
    /// If one of them is not in the vocabulary.
    #[track_caller]
    pub fn bytes(&self, tokens: &[usize]) -> Vec<u8> {
        let count = self.token_count();
        if let Some(token) = tokens.iter().find(|&&token| token >= count) {
            panic!("Vocabulary::bytes: expected tokens below {count}, got {token}");
        }
        tokens.iter().flat_map(|&token| &self.tokens[token]).copied().collect()
    }

    /// Builds the automaton of the token sequences that spell a match of `pattern`, then any number of end tokens.
    ///
    /// It accepts every way to spell a text, not only the one that the tokenizer would choose.
    ///
    /// # Errors
    ///
    /// If the automaton passes its [limits](Automaton#limits).
    pub fn automaton(&self, pattern: &Pattern) -> Result<Automaton> {
        Automaton::of(self.table(&pattern.bytes.0), "the pattern over tokens")
    }

    fn table(&self, over_bytes: &ArcTable) -> Result<ArcTable, Fault> {
        const OF_END: u32 = 0;
        let (mut effects, mut class_of) = (Effects::new(over_bytes), FxHashMap::default());
        let mut classes = Vec::with_capacity(self.token_count());
        for bytes in self.tokens.iter() {
            let start = if bytes.is_empty() { Effects::NOWHERE } else { Effects::UNMOVED };
            let effect = bytes.iter().try_fold(start, |effect, &byte| effects.then(effect, byte))?;
            let new = class_of.len() as u32 + 1;
            classes.push(*class_of.entry(effect).or_insert(new));
        }
        classes[self.end] = OF_END;
        let arcs = class_of.iter().flat_map(|(&effect, &class)| {
            effects.moves(effect).iter().map(move |&[from, to]| (from, (class, Some(to), 0)))
        });
        let arcs = Lists::grouped(over_bytes.states(), arcs);
        // The state `None` means that an end token has been read.
        let table = ArcTable::explore(classes, Some(0), |&state: &Option<u32>, found| {
            let accepts = state.is_none_or(|state| over_bytes.ends[state as usize].is_some());
            found.extend(state.map_or(&[][..], |state| &arcs[state as usize]));
            found.extend(accepts.then_some((OF_END, None, 0)));
            accepts.then(End::default)
        });
        Ok(table?.minimal())
    }
}

pub(super) fn check_end(end: usize, tokens: usize) -> Result<()> {
    if end < tokens {
        return Ok(());
    }
    Err(Error::Invalid(format!("the end token is {end}, but there are only {tokens} tokens")))
}

/// The distinct *effects* seen so far, by id. An effect maps each state of the byte automaton to the state that some
/// byte string leads to.
struct Effects<'a> {
    table: &'a ArcTable,
    /// Each effect as flattened `from, to` pairs, leaving out the states from which its bytes are rejected.
    lists: Interner,
    /// A cache of `then`, at index `effect * class_count + the byte's class`.
    nexts: Vec<Option<u32>>,
}

impl<'a> Effects<'a> {
    const NOWHERE: u32 = 0;
    const UNMOVED: u32 = 1;

    fn new(table: &'a ArcTable) -> Self {
        let mut lists = Interner::default();
        lists.intern(&[]);
        lists.intern(&Vec::from_iter((0..table.states() as u32).flat_map(|state| [state; 2])));
        Self { table, nexts: vec![None; lists.len() * table.class_count], lists }
    }

    fn moves(&self, effect: u32) -> &[[u32; 2]] {
        self.lists.get(effect).as_chunks().0
    }

    /// Returns the effect of a byte string with `effect`, followed by `byte`.
    fn then(&mut self, effect: u32, byte: u8) -> Result<u32, Fault> {
        let (table, class) = (self.table, self.table.classes[usize::from(byte)]);
        let place = effect as usize * table.class_count + class as usize;
        if let Some(known) = self.nexts[place] {
            return Ok(known);
        }
        let moves =
            self.moves(effect).iter().filter_map(|&[from, to]| Some([from, table.arc(to, class)?.to]));
        let next = self.lists.intern(&Vec::from_iter(moves.flatten()));
        if self.lists.item_count() / 2 > MOST_ARCS {
            return Err(Fault::TooLarge { depth: None, states: table.states(), limit: Limit::arcs() });
        }
        self.nexts.resize(self.lists.len() * table.class_count, None);
        self.nexts[place] = Some(next);
        Ok(next)
    }
}

impl fmt::Debug for Vocabulary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Vocabulary").field("tokens", &self.token_count()).field("end", &self.end).finish()
    }
}
