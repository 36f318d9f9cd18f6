//! The ground program as an AND/OR graph: an atom is a disjunction of proofs, and a proof is a conjunction of
//! atoms, negated atoms and values of random choices.

use serde::{Deserialize, Serialize};

use crate::program::term::Term;

/// The index that stands for no atom, proof or table.
pub(in crate::program) const NONE: u32 = u32::MAX;
/// The proof without conditions, which all certain atoms share.
const EMPTY_PROOF: u32 = 0;

/// One conjunct of a proof. Atoms are positions in a [`Graph`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(in crate::program) enum Condition {
    Choice { choice: u32, value: u32 },
    Atom(u32),
    Not(u32),
}

impl Condition {
    pub(in crate::program) fn atom(self) -> Option<u32> {
        match self {
            Condition::Atom(atom) | Condition::Not(atom) => Some(atom),
            Condition::Choice { .. } => None,
        }
    }

    pub(in crate::program) fn map_atom(self, map: impl FnOnce(u32) -> u32) -> Self {
        match self {
            Condition::Atom(atom) => Condition::Atom(map(atom)),
            Condition::Not(atom) => Condition::Not(map(atom)),
            choice => choice,
        }
    }
}

/// A proposition of the ground program: an answer to a call, or an auxiliary *helper* atom. It is true in a
/// possible world if one of its proofs is.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(in crate::program) struct Atom {
    pub(in crate::program) term: Term,
    /// The call table that the atom is an answer of, or [`NONE`].
    pub(in crate::program) table: u32,
    /// Whether the atom's first proof has no conditions and used only firm answers. If so, that proof comes
    /// first in every possible world, as `once` and if-then-else need.
    pub(in crate::program) is_firm: bool,
    first_proof: u32,
    last_proof: u32,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Link {
    /// Where the proof's conditions end. They start where those of the proof before end.
    end: u32,
    /// The atom's next proof.
    next: u32,
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::program) struct Graph {
    pub(in crate::program) atoms: Vec<Atom>,
    links: Vec<Link>,
    conditions: Vec<Condition>,
}

impl Default for Graph {
    fn default() -> Self {
        Self { atoms: Vec::new(), links: vec![Link { end: 0, next: NONE }], conditions: Vec::new() }
    }
}

impl Graph {
    pub(in crate::program) fn add_atom(&mut self, term: Term, table: u32) -> u32 {
        self.atoms.push(Atom { term, table, is_firm: false, first_proof: NONE, last_proof: NONE });
        narrow(self.atoms.len() - 1)
    }

    /// Adds a proof to an atom. A proof without conditions makes the atom certain, and all its other proofs are
    /// dropped.
    pub(in crate::program) fn add_proof(&mut self, atom: u32, conditions: &[Condition]) {
        let atom = &mut self.atoms[atom as usize];
        if conditions.is_empty() {
            atom.first_proof = EMPTY_PROOF;
        } else if atom.first_proof != EMPTY_PROOF {
            let proof = narrow(self.links.len());
            self.conditions.extend_from_slice(conditions);
            self.links.push(Link { end: narrow(self.conditions.len()), next: NONE });
            match std::mem::replace(&mut atom.last_proof, proof) {
                NONE => atom.first_proof = proof,
                last => self.links[last as usize].next = proof,
            }
        }
    }

    /// Adds an auxiliary atom whose only proof is `conditions`, and returns it.
    pub(in crate::program) fn add_conjunction(&mut self, term: Term, conditions: &[Condition]) -> u32 {
        let atom = self.add_atom(term, NONE);
        self.add_proof(atom, conditions);
        atom
    }

    pub(in crate::program) fn term(&self, atom: u32) -> Term {
        self.atoms[atom as usize].term
    }

    pub(in crate::program) fn is_certain(&self, atom: u32) -> bool {
        self.atoms[atom as usize].first_proof == EMPTY_PROOF
    }

    pub(in crate::program) fn proofs(&self, atom: u32) -> impl Iterator<Item = &[Condition]> {
        let mut next = self.atoms[atom as usize].first_proof as usize;
        std::iter::from_fn(move || {
            let link = self.links.get(next)?;
            let start = self.links[next.saturating_sub(1)].end;
            next = link.next as usize;
            Some(&self.conditions[start as usize..link.end as usize])
        })
    }

    pub(in crate::program) fn conditions(&self, atom: u32) -> impl Iterator<Item = Condition> {
        self.proofs(atom).flatten().copied()
    }

    /// Renumbers the choices: choice `c` becomes `numbers[c]`.
    pub(in crate::program) fn rename_choices(&mut self, numbers: &[u32]) {
        for condition in &mut self.conditions {
            if let Condition::Choice { choice, .. } = condition {
                *choice = numbers[*choice as usize];
            }
        }
    }

    pub(in crate::program) fn has_negation(&self) -> bool {
        self.conditions.iter().any(|condition| matches!(condition, Condition::Not(_)))
    }

    /// Returns the total number of atoms, proofs and conditions.
    pub(in crate::program) fn size(&self) -> usize {
        self.atoms.len() + self.links.len() + self.conditions.len()
    }

    pub(in crate::program) fn bytes(&self) -> usize {
        2 * (size_of_val(&self.atoms[..]) + size_of_val(&self.links[..]) + size_of_val(&self.conditions[..]))
    }

    /// Visits the strongly connected components that the roots depend on, each after those it depends
    /// on (Tarjan, "Depth-First Search and Linear Graph Algorithms", 1972).
    pub(in crate::program) fn each_component<E>(
        &self,
        roots: &[u32],
        mut visit: impl FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<(), E> {
        const UNSEEN: u32 = u32::MAX;
        const DONE: u32 = u32::MAX - 1;
        // The lowest position on `open` that each atom is known to reach.
        let mut lowest = vec![UNSEEN; self.atoms.len()];
        let (mut open, mut path) = (Vec::new(), Vec::new());
        let mut roots = roots.iter().copied();
        let mut next = roots.next();
        while let Some(atom) = next {
            if lowest[atom as usize] == UNSEEN {
                lowest[atom as usize] = open.len() as u32;
                path.push((atom, open.len(), self.conditions(atom).filter_map(Condition::atom)));
                open.push(atom);
            } else if let Some(&(parent, ..)) = path.last() {
                lowest[parent as usize] = lowest[parent as usize].min(lowest[atom as usize]);
            }
            let is_news = |child: &u32| lowest[*child as usize] != DONE;
            let child = path.last_mut().and_then(|(_, _, children)| children.find(is_news));
            next = match path.last() {
                None => roots.next(),
                Some(_) if child.is_some() => child,
                // A finished atom is visited once more, which passes its `lowest` on to its parent.
                Some(&(finished, position, _)) => {
                    path.pop();
                    if lowest[finished as usize] as usize == position {
                        visit(&open[position..])?;
                        open.drain(position..).for_each(|member| lowest[member as usize] = DONE);
                    }
                    Some(finished)
                }
            };
        }
        Ok(())
    }
}

fn narrow(position: usize) -> u32 {
    u32::try_from(position).ok().filter(|&position| position < NONE - 1).expect("fewer than 2^32 conditions")
}
