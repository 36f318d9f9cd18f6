//! The set of variables that a node mentions, as a persistent trie.
//!
//! A node's scope is nearly that of one of its children, so the two share all but a few paths. A
//! bit set per node would take quadratic time and memory on a long chain.

use std::cell::Cell;
use std::rc::Rc;

/// The trie's fan-out: the number of children of a branch, and of 64-bit words in a leaf.
pub(super) const FAN: usize = 8;

/// A set of variable indices, as a persistent trie. Sets that are combined must cover the same [`Span`].
#[derive(Clone, Default)]
pub(super) struct Scope(Option<Rc<Trie>>);

#[derive(Clone)]
struct Trie {
    len: usize,
    body: Body,
    /// The smoothing gate over all variables of this subtree, once the smoother has made it.
    memo: Cell<Option<u32>>,
}

#[derive(Clone)]
enum Body {
    Leaf([u64; FAN]),
    Branch([Scope; FAN]),
}

/// The range of indices that a trie covers.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) start: usize,
    len: usize,
}

impl Span {
    pub(super) fn covering(variables: usize) -> Self {
        let mut len = FAN * 64;
        while len < variables {
            len *= FAN;
        }
        Self { start: 0, len }
    }

    pub(super) fn is_leaf(self) -> bool {
        self.len == FAN * 64
    }

    /// The span of a branch's child, or of a leaf's word.
    pub(super) fn part(self, part: usize) -> Self {
        Self { start: self.start + part * self.len / FAN, len: self.len / FAN }
    }
}

impl Scope {
    fn new(len: usize, body: Body) -> Self {
        Self(Some(Rc::new(Trie { len, body, memo: Cell::new(None) })))
    }

    pub(super) fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |trie| trie.len)
    }

    pub(super) fn memo(&self) -> Option<&Cell<Option<u32>>> {
        self.0.as_ref().map(|trie| &trie.memo)
    }

    /// Returns word number `part` of a leaf's bit set, or 0 if the set is empty or not a leaf.
    pub(super) fn word(&self, part: usize) -> u64 {
        match self.0.as_ref().map(|trie| &trie.body) {
            Some(Body::Leaf(words)) => words[part],
            _ => 0,
        }
    }

    /// Returns child number `part` of a branch, or the empty set if this is not a branch.
    pub(super) fn child(&self, part: usize) -> &Scope {
        match self.0.as_ref().map(|trie| &trie.body) {
            Some(Body::Branch(children)) => &children[part],
            _ => &Scope(None),
        }
    }

    /// Adds a variable, and tells whether it was new. An unshared path is changed in place.
    pub(super) fn insert(&mut self, span: Span, variable: usize) -> bool {
        let trie = Rc::make_mut(self.0.get_or_insert_with(|| {
            let body = if span.is_leaf() { Body::Leaf([0; FAN]) } else { Body::Branch(Default::default()) };
            Rc::new(Trie { len: 0, body, memo: Cell::new(None) })
        }));
        let part = (variable - span.start) >> (span.len / FAN).trailing_zeros();
        let new = match &mut trie.body {
            Body::Leaf(words) => {
                let bit = 1 << (variable % 64);
                let new = words[part] & bit == 0;
                words[part] |= bit;
                new
            }
            Body::Branch(children) => children[part].insert(span.part(part), variable),
        };
        trie.len += usize::from(new);
        trie.memo.set(None);
        new
    }

    /// Returns the union. Wherever one operand's subtree contains the other's, that subtree is shared and not copied.
    pub(super) fn union(&self, other: &Scope) -> Scope {
        let (Some(left), Some(right)) = (&self.0, &other.0) else {
            return if self.0.is_some() { self.clone() } else { other.clone() };
        };
        if Rc::ptr_eq(left, right) {
            return self.clone();
        }
        let (len, body) = match &left.body {
            Body::Leaf(words) => {
                let words: [u64; FAN] = std::array::from_fn(|part| words[part] | other.word(part));
                (words.iter().map(|word| word.count_ones() as usize).sum(), Body::Leaf(words))
            }
            Body::Branch(children) => {
                let children: [Scope; FAN] =
                    std::array::from_fn(|part| children[part].union(other.child(part)));
                (children.iter().map(Scope::len).sum(), Body::Branch(children))
            }
        };
        match len {
            // Of two equal sets the more shared one is kept, so that later unions meet one pointer.
            _ if len == right.len && Rc::strong_count(right) > Rc::strong_count(left) => other.clone(),
            _ if len == left.len => self.clone(),
            _ if len == right.len => other.clone(),
            _ => Scope::new(len, body),
        }
    }

    /// The lowest variable in both sets.
    pub(super) fn first_shared(&self, other: &Scope, span: Span) -> Option<usize> {
        if self.len() == 0 || other.len() == 0 {
            return None;
        }
        (0..FAN).find_map(|part| {
            if !span.is_leaf() {
                return self.child(part).first_shared(other.child(part), span.part(part));
            }
            let shared = self.word(part) & other.word(part);
            (shared != 0).then(|| span.part(part).start + shared.trailing_zeros() as usize)
        })
    }
}
