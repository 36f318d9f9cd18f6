//! A regular expression's automaton over bytes, read as one over the characters of an alphabet.
//!
//! Look-around such as `\b` depends only on the characters on both sides. So a state here is a state of
//! the byte automaton together with the *context* of the character just read, and the assertions are
//! tested when the next character is known.

use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::look::{Look, LookSet};
use regex_automata::util::primitives::StateID;
use rustc_hash::FxHashMap;

use super::Limit;
use super::subsets::{Move, Nondeterministic, Successors};

/// A sample of each kind of neighbouring character that look-around can tell apart. The empty one
/// stands for the start or end of the text.
const CONTEXTS: [&str; 6] = ["", " ", "\n", "\r", "a", "é"];
const EDGE: usize = 0;

/// Adapts a regular expression's NFA over bytes to read whole characters of an alphabet.
pub(super) struct SymbolAutomaton {
    nfa: NFA,
    /// The look-around assertions that hold between two characters, indexed by their contexts `[before][after]`.
    holding: [[LookSet; CONTEXTS.len()]; CONTEXTS.len()],
    /// For each context, a sorted list with an entry per character class: the UTF-8 of one member, and the class.
    spellings: [Vec<(Vec<u8>, u32)>; CONTEXTS.len()],
    /// The transitions on whole characters, indexed by context and NFA state, and computed on first use.
    moves: [Vec<Option<Box<[Move]>>>; CONTEXTS.len()],
    /// For each NFA state, the number of the latest ε-closure that visited it.
    met_by: Vec<usize>,
    closures: usize,
    /// The states of the latest ε-closure that read a byte or accept. `pending` is the stack of its search.
    closure: Vec<StateID>,
    pending: Vec<StateID>,
}

fn packed(state: StateID, context: usize) -> u32 {
    (state.as_usize() * CONTEXTS.len() + context) as u32
}

/// Returns the index in `CONTEXTS` of the sample that the expression's assertions treat like `symbol`.
fn context(nfa: &NFA, symbol: &str) -> usize {
    let (looks, is) = (nfa.look_set_any(), |look| nfa.look_matcher().matches(look, symbol.as_bytes(), 0));
    let like = match symbol {
        "\n" | "\r" if looks.contains_anchor_line() => symbol,
        _ if looks.contains_word() && is(Look::WordAscii) => "a",
        _ if looks.contains_word_unicode() && is(Look::WordUnicode) => "é",
        _ => " ",
    };
    CONTEXTS.iter().position(|&known| known == like).expect("it is one of the contexts")
}

impl SymbolAutomaton {
    /// Returns the automaton, its start, and the values of each class. Value `k` is `alphabet[k]`.
    pub(super) fn new(nfa: NFA, alphabet: &[char]) -> (Self, u32, Vec<Vec<u32>>) {
        let mut spellings = CONTEXTS.map(|_| Vec::new());
        let (mut classes, mut of_signature) = (Vec::<Vec<u32>>::new(), FxHashMap::default());
        let mut of_symbol = FxHashMap::default();
        for (&symbol, value) in alphabet.iter().zip(0..) {
            let class = *of_symbol.entry(symbol).or_insert_with(|| {
                let symbol = symbol.to_string();
                let context = context(&nfa, &symbol);
                let signature: Vec<u8> = symbol.bytes().map(|byte| nfa.byte_classes().get(byte)).collect();
                *of_signature.entry((context, signature)).or_insert_with(|| {
                    spellings[context].push((symbol.into_bytes(), classes.len() as u32));
                    classes.push(Vec::new());
                    classes.len() - 1
                })
            });
            classes[class].push(value);
        }
        spellings.iter_mut().for_each(|own| own.sort_unstable());
        let holding = CONTEXTS.map(|before| {
            CONTEXTS.map(|after| {
                let text = [before, after].concat();
                let holds = |&look: &Look| nfa.look_matcher().matches(look, text.as_bytes(), before.len());
                nfa.look_set_any().iter().filter(holds).fold(LookSet::empty(), LookSet::insert)
            })
        });
        let (states, start) = (nfa.states().len(), packed(nfa.start_anchored(), EDGE));
        let automaton = Self {
            nfa,
            holding,
            moves: spellings.each_ref().map(|own| vec![None; if own.is_empty() { 0 } else { states }]),
            spellings,
            met_by: vec![0; states],
            closures: 0,
            closure: Vec::new(),
            pending: Vec::new(),
        };
        (automaton, start, classes)
    }

    /// Computes the ε-closure of `states` into `self.closure`, given that the next character has the context `after`.
    /// Returns the number of steps taken.
    fn close(&mut self, states: &[u32], after: usize) -> usize {
        let holding = self.holding[states[0] as usize % CONTEXTS.len()][after];
        self.closures += 1;
        self.closure.clear();
        self.pending.extend(states.iter().map(|&state| StateID::must(state as usize / CONTEXTS.len())));
        let (mut steps, all) = (0, self.nfa.states());
        while let Some(state) = self.pending.pop() {
            steps += 1;
            if std::mem::replace(&mut self.met_by[state.as_usize()], self.closures) == self.closures {
                continue;
            }
            match &all[state.as_usize()] {
                State::Look { look, next } => self.pending.extend(holding.contains(*look).then_some(next)),
                State::Union { alternates } => self.pending.extend(alternates),
                State::BinaryUnion { alt1, alt2 } => self.pending.extend([alt1, alt2]),
                State::Capture { next, .. } => self.pending.push(*next),
                _ => self.closure.push(state),
            }
        }
        steps
    }
}

/// Runs the NFA from `state` over each character's bytes in the sorted `spellings`. Returns the transitions found and
/// the number of steps taken. Common prefixes are walked once.
fn moves(nfa: &NFA, state: StateID, spellings: &[(Vec<u8>, u32)], context: usize) -> (Box<[Move]>, usize) {
    let (mut moves, mut steps, mut pending) = (Vec::new(), 0, vec![(state, spellings, 0)]);
    while let Some((state, spellings, depth)) = pending.pop() {
        let (bytes, class) = &spellings[0];
        steps += 1;
        let Some(&byte) = bytes.get(depth) else {
            moves.push((*class, packed(state, context)));
            continue;
        };
        let (alike, rest) = spellings.split_at(spellings.partition_point(|own| own.0[depth] == byte));
        let mut fork = |states: &[StateID]| pending.extend(states.iter().map(|&own| (own, spellings, depth)));
        let next = match nfa.state(state) {
            State::ByteRange { trans } => trans.matches_byte(byte).then_some(trans.next),
            State::Sparse(transitions) => transitions.matches_byte(byte),
            State::Dense(transitions) => transitions.matches_byte(byte),
            State::Union { alternates } => {
                fork(alternates);
                continue;
            }
            State::BinaryUnion { alt1, alt2 } => {
                fork(&[*alt1, *alt2]);
                continue;
            }
            // No assertion or group starts inside a character.
            State::Look { .. } | State::Capture { .. } | State::Fail | State::Match { .. } => continue,
        };
        pending.extend((!rest.is_empty()).then_some((state, rest, depth)));
        pending.extend(next.map(|next| (next, alike, depth + 1)));
    }
    (moves.into(), steps)
}

impl Nondeterministic for SymbolAutomaton {
    fn step(&mut self, states: &[u32], successors: &mut Successors) -> Result<(), Limit> {
        for context in 0..CONTEXTS.len() {
            if self.spellings[context].is_empty() {
                continue;
            }
            successors.spend(self.close(states, context), 0)?;
            for &state in &self.closure {
                match &mut self.moves[context][state.as_usize()] {
                    Some(known) => successors.add(known)?,
                    unknown => {
                        let (found, steps) = moves(&self.nfa, state, &self.spellings[context], context);
                        successors.spend(steps, size_of_val(&*found))?;
                        successors.add(unknown.insert(found))?;
                    }
                }
            }
        }
        Ok(())
    }

    fn accepts(&mut self, states: &[u32], successors: &mut Successors) -> Result<bool, Limit> {
        successors.spend(self.close(states, EDGE), 0)?;
        Ok(self.closure.iter().any(|&state| matches!(self.nfa.state(state), State::Match { .. })))
    }
}
