//! Prunes the lists of a `findall`, by tracking what including or excluding one item implies for the others.
//!
//! This is only an optimisation. It skips lists that no possible world gives, such as those with two heads of
//! one annotated disjunction. It does not find all of them, and the rest get the probability 0.

use crate::program::ground::graph::{Condition, Graph};

/// A choice's value or an atom, and whether it holds.
pub(in crate::program) type Literal = (Condition, bool);

/// Returns sorted literals whose conjunction is equivalent to `atom`.
pub(in crate::program) fn literals(graph: &Graph, atom: u32) -> Vec<Literal> {
    /// The most atoms that are expanded. An atom with a single proof expands to that proof's conditions.
    const MOST_OPENED: usize = 64;
    let (mut pending, mut literals, mut opened) = (vec![(Condition::Atom(atom), true)], Vec::new(), 0);
    while let Some((condition, holds)) = pending.pop() {
        match condition {
            Condition::Not(atom) => pending.push((Condition::Atom(atom), !holds)),
            Condition::Atom(atom)
                if let mut proofs = graph.proofs(atom)
                    && let (Some(proof), None) = (proofs.next(), proofs.next())
                    && (holds || proof.len() == 1)
                    && opened < MOST_OPENED =>
            {
                opened += 1;
                pending.extend(proof.iter().map(|&condition| (condition, holds)));
            }
            _ => literals.push((condition, holds)),
        }
    }
    literals.sort_unstable();
    literals.dedup();
    literals
}

#[derive(Clone, Default)]
pub(in crate::program) struct Assumptions {
    /// The literals that are assumed, sorted.
    known: Vec<Literal>,
    /// The excluded items that have several literals, in descending order. Not all the literals of one may hold.
    left_out: Vec<usize>,
}

impl Assumptions {
    /// Branches on an item. Returns the assumptions with it included and with it excluded, each `None` if that
    /// is contradictory. `needs[i]` has the literals under which item `i` is in the list.
    pub(in crate::program) fn split(
        mut self,
        item: usize,
        needs: &[Vec<Literal>],
    ) -> (Option<Self>, Option<Self>) {
        if self.implies_all(&needs[item]) {
            return (Some(self), None);
        }
        if needs[item].iter().any(|&(condition, holds)| self.implies((condition, !holds))) {
            return (None, Some(self));
        }
        let mut with = self.clone();
        let is_consistent = needs[item].iter().all(|&literal| with.assume(literal));
        if !is_consistent || with.left_out.iter().any(|&other| with.implies_all(&needs[other])) {
            return (None, Some(self));
        }
        match needs[item][..] {
            [(condition, holds)] => _ = self.assume((condition, !holds)),
            _ => self.left_out.push(item),
        }
        (Some(with), Some(self))
    }

    /// Keeps only the assumptions that also hold under `other`.
    pub(in crate::program) fn keep_common(&mut self, other: &Self) {
        self.known.retain(|&literal| other.implies(literal));
        self.left_out.retain(|item| other.left_out.binary_search_by(|known| item.cmp(known)).is_ok());
    }

    /// Assumes a literal, and returns whether it is consistent with the earlier ones.
    fn assume(&mut self, literal @ (condition, holds): Literal) -> bool {
        let fits = !self.implies((condition, !holds));
        if let Err(position) = self.known.binary_search(&literal) {
            self.known.insert(position, literal);
        }
        fits
    }

    fn implies_all(&self, literals: &[Literal]) -> bool {
        literals.iter().all(|&literal| self.implies(literal))
    }

    fn implies(&self, literal: Literal) -> bool {
        if self.known.binary_search(&literal).is_ok() {
            return true;
        }
        // A choice does not have one value if it has another.
        let (Condition::Choice { choice, value }, false) = literal else { return false };
        let place =
            |choice| self.known.partition_point(|(known, _)| *known < Condition::Choice { choice, value: 0 });
        let own = Condition::Choice { choice, value };
        self.known[place(choice)..place(choice + 1)].iter().any(|&(known, holds)| holds && known != own)
    }

    pub(in crate::program) fn bytes(&self) -> usize {
        size_of_val(&self.known[..]) + size_of_val(&self.left_out[..])
    }
}
