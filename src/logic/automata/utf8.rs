//! Compiling a regular expression over all of Unicode to an automaton that reads UTF-8 bytes.
//!
//! The expression tells only a few classes of characters apart. It first becomes an automaton over those classes, where
//! assertions such as `\b` see whole characters. That is then composed with a decoder from bytes to classes.

use std::convert::Infallible;

use regex_syntax::hir::{self, Class, Hir, HirKind};
use rustc_hash::{FxHashMap, FxHashSet};

use super::fault::Fault;
use super::regex;
use super::table::{ArcTable, End};

/// The first number after the last code point.
const BEYOND: u32 = char::MAX as u32 + 1;

impl ArcTable {
    /// Builds the automaton over bytes that accepts the texts which `expression` matches as a whole, or all other texts
    /// if `is_negated`. Invalid UTF-8 is rejected either way.
    pub(crate) fn of_utf8(expression: &str, is_negated: bool) -> Result<Self, Fault> {
        let complaint = |cause: String| regex::complaint(expression, &cause);
        let parsed = regex::parsed(expression).map_err(complaint)?;
        let (mut stretches, examples) = character_classes(&parsed);
        let mut table = regex::table(regex::over_bytes(&parsed).map_err(complaint)?, &examples, usize::MAX)?;
        if is_negated {
            table = table.deciding()?;
            table.ends.iter_mut().for_each(|end| *end = end.filter(|end| !end.holds));
        }
        stretches
            .iter_mut()
            .flat_map(|own| &mut own.class)
            .for_each(|own| *own = table.classes[*own as usize]);
        stretches.dedup_by_key(|stretch| stretch.class);
        Ok(Utf8Decoder::new(stretches).before(&table)?.minimal())
    }
}

/// A range of code points in one character class, from `first` up to the next range's `first`. Surrogates and numbers
/// beyond Unicode have no class.
#[derive(Clone, Copy)]
struct Stretch {
    first: u32,
    class: Option<u32>,
}

/// Splits the code points into ranges, and puts ranges that the expression cannot tell apart in one class. Returns the
/// ranges, and a sample character of each class.
fn character_classes(expression: &Hir) -> (Vec<Stretch>, Vec<char>) {
    let has_words = expression.properties().look_set().contains_word();
    let of_assertions =
        regex::parsed(if has_words { r"\w(?-u:\w)\n\r" } else { r"\n\r" }).expect("it is valid");
    let mut sets = FxHashSet::default();
    for own in [expression, &of_assertions] {
        let Ok(()) = hir::visit(own, CharacterSets(&mut sets));
    }
    let mut firsts =
        Vec::from_iter(sets.iter().flatten().flatten().copied().chain([0, 0xd800, 0xe000, BEYOND]));
    firsts.sort_unstable();
    firsts.dedup();
    // Partition refinement: each set splits every class into the ranges inside the set and those outside.
    let (mut classes, mut count) = (vec![0; firsts.len()], 0);
    for set in &sets {
        let mut inside = FxHashMap::default();
        for range in set {
            let [start, end] = range.map(|code| firsts.partition_point(|&first| first < code));
            for class in &mut classes[start..end] {
                count += 1;
                *class = *inside.entry(*class).or_insert(count);
            }
        }
    }
    let (mut numbers, mut examples) = (FxHashMap::<u64, u32>::default(), Vec::new());
    let stretches = firsts.into_iter().zip(classes).map(|(first, class)| {
        let number = |example: char| {
            *numbers.entry(class).or_insert_with(|| {
                examples.push(example);
                examples.len() as u32 - 1
            })
        };
        Stretch { first, class: char::from_u32(first).map(number) }
    });
    (stretches.collect(), examples)
}

/// Collects the sets of characters that an expression names, each as half-open ranges `[first, end]` of code points.
struct CharacterSets<'a>(&'a mut FxHashSet<Vec<[u32; 2]>>);

impl hir::Visitor for CharacterSets<'_> {
    type Output = ();
    type Err = Infallible;

    fn finish(self) -> Result<(), Infallible> {
        Ok(())
    }

    fn visit_pre(&mut self, node: &Hir) -> Result<(), Infallible> {
        let range = |first: char, last: char| [u32::from(first), u32::from(last) + 1];
        match node.kind() {
            HirKind::Literal(text) => {
                self.0.extend(String::from_utf8_lossy(&text.0).chars().map(|own| vec![range(own, own)]));
            }
            HirKind::Class(Class::Unicode(set)) => {
                self.0.insert(set.iter().map(|own| range(own.start(), own.end())).collect());
            }
            HirKind::Class(Class::Bytes(set)) => {
                self.0.insert(set.iter().map(|own| range(own.start().into(), own.end().into())).collect());
            }
            _ => {}
        }
        Ok(())
    }
}

/// The state of the UTF-8 decoder after some bytes of one character.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Decoded {
    Invalid,
    Class(u32),
    /// The character is incomplete, and the decoder node with this index reads its next byte.
    Partly(u32),
}

/// A trie with shared nodes, which maps the UTF-8 bytes of a character to that character's class.
struct Utf8Decoder {
    stretches: Vec<Stretch>,
    /// By node: what each of the 64 continuation bytes leads to, and the classes that it can end in.
    nodes: Vec<([Decoded; 64], Vec<u32>)>,
    numbers: FxHashMap<[Decoded; 64], u32>,
    /// What each first byte leads to.
    leads: Vec<Decoded>,
}

impl Utf8Decoder {
    fn new(stretches: Vec<Stretch>) -> Self {
        let mut own = Self { stretches, nodes: Vec::new(), numbers: FxHashMap::default(), leads: Vec::new() };
        let leads = (0..256).map(|byte| match byte {
            ..0x80 => own.block(byte, 0, 0),
            0xc0..0xe0 => own.block((byte & 0x1f) << 6, 6, 0x80),
            0xe0..0xf0 => own.block((byte & 0xf) << 12, 12, 0x800),
            0xf0..0xf8 => own.block((byte & 7) << 18, 18, 0x10000),
            _ => Decoded::Invalid,
        });
        let leads = leads.collect();
        Self { leads, ..own }
    }

    /// Builds the decoder's subtree for the `2^bits` code points from `first` on. Those below `least` would be overlong
    /// encodings, and are invalid.
    fn block(&mut self, first: u32, bits: u32, least: u32) -> Decoded {
        let (next, end) = (self.stretches.partition_point(|own| own.first <= first), first + (1 << bits));
        let is_uniform = first >= least && self.stretches.get(next).is_none_or(|own| own.first >= end);
        let children: [Decoded; 64] = match self.stretches[next - 1].class {
            _ if end <= least => return Decoded::Invalid,
            None if is_uniform => return Decoded::Invalid,
            Some(class) if bits == 0 => return Decoded::Class(class),
            _ if is_uniform => [self.block(first, bits - 6, least); 64],
            _ => std::array::from_fn(|at| self.block(first + ((at as u32) << (bits - 6)), bits - 6, least)),
        };
        Decoded::Partly(*self.numbers.entry(children).or_insert_with(|| {
            let mut classes = Vec::new();
            for child in children {
                match child {
                    Decoded::Invalid => {}
                    Decoded::Class(class) => classes.push(class),
                    Decoded::Partly(node) => classes.extend(&self.nodes[node as usize].1),
                }
            }
            classes.sort_unstable();
            classes.dedup();
            self.nodes.push((children, classes));
            self.nodes.len() as u32 - 1
        }))
    }

    /// Reads one byte: a continuation byte at `node`, or a character's first byte if that is `None`.
    fn step(&self, node: Option<u32>, byte: usize) -> Decoded {
        match node {
            None => self.leads[byte],
            Some(node) if (0x80..0xc0).contains(&byte) => self.nodes[node as usize].0[byte - 0x80],
            Some(_) => Decoded::Invalid,
        }
    }

    /// Composes the decoder with an automaton over character classes, which gives an automaton over bytes.
    fn before(&self, table: &ArcTable) -> Result<ArcTable, Fault> {
        let (mut numbers, mut examples) = (FxHashMap::default(), Vec::new());
        let classes = (0..256).map(|byte| {
            let nodes = [None].into_iter().chain((0..self.nodes.len() as u32).map(Some));
            *numbers.entry(Vec::from_iter(nodes.map(|node| self.step(node, byte)))).or_insert_with(|| {
                examples.push(byte);
                examples.len() as u32 - 1
            })
        });
        ArcTable::explore(classes.collect(), (0, None), |&(state, node), found| {
            found.extend(examples.iter().zip(0..).filter_map(|(&byte, of_byte)| {
                let next = match self.step(node, byte) {
                    Decoded::Invalid => None,
                    Decoded::Class(class) => table.arc(state, class).map(|arc| (arc.to, None)),
                    Decoded::Partly(next) => {
                        let mut classes = self.nodes[next as usize].1.iter();
                        classes.any(|&class| table.arc(state, class).is_some()).then_some((state, Some(next)))
                    }
                };
                Some((of_byte, next?, 0))
            }));
            (node.is_none() && table.ends[state as usize].is_some()).then(End::default)
        })
    }
}
