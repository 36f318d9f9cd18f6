//! The ground program: atoms, their proofs, and the random choices that those rest on.

use super::database::Site;
use super::term::Term;

/// One conjunct of a proof. Atoms and choices are positions in a [`Graph`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Condition {
    Choice { choice: u32, value: u32 },
    Atom(u32),
    Not(u32),
}

impl Condition {
    pub(super) fn atom(self) -> Option<usize> {
        match self {
            Condition::Atom(atom) | Condition::Not(atom) => Some(atom as usize),
            Condition::Choice { .. } => None,
        }
    }
}

/// An answer to a call. It holds in a world if one of its proofs does.
pub(super) struct Atom {
    pub(super) term: Term,
    /// Whether it has a proof without conditions. It then keeps no proofs.
    pub(super) is_certain: bool,
    pub(super) proofs: Vec<Box<[Condition]>>,
    /// A place where it is negated.
    pub(super) negated_at: Option<Site>,
}

impl Atom {
    pub(super) fn conditions(&self) -> impl Iterator<Item = Condition> {
        self.proofs.iter().flatten().copied()
    }
}

/// A ground instance of a probabilistic clause.
pub(super) struct Choice {
    pub(super) annotation: usize,
    /// The head that was first called, or the list of a network's inputs.
    pub(super) term: Term,
    /// The probability of each value, if the program fixes them.
    pub(super) fixed: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Graph {
    pub(super) atoms: Vec<Atom>,
    pub(super) choices: Vec<Choice>,
    /// Roughly the memory of the proofs and the choices.
    pub(super) bytes: usize,
}

impl Graph {
    pub(super) fn add_atom(&mut self, term: Term) -> u32 {
        self.atoms.push(Atom { term, is_certain: false, proofs: Vec::new(), negated_at: None });
        u32::try_from(self.atoms.len() - 1).expect("fewer than 2^32 atoms")
    }

    pub(super) fn add_choice(&mut self, choice: Choice) -> u32 {
        self.bytes += 128 + size_of_val(&choice.fixed[..]);
        self.choices.push(choice);
        u32::try_from(self.choices.len() - 1).expect("fewer than 2^32 choices")
    }

    pub(super) fn add_proof(&mut self, atom: u32, conditions: &[Condition]) {
        let atom = &mut self.atoms[atom as usize];
        if conditions.is_empty() {
            (atom.is_certain, atom.proofs) = (true, Vec::new());
        } else if !atom.is_certain {
            self.bytes += 48 + size_of_val(conditions);
            atom.proofs.push(conditions.into());
        }
    }

    pub(super) fn is_certain(&self, atom: u32) -> bool {
        self.atoms[atom as usize].is_certain
    }

    /// The strongly connected components that the roots depend on, each after those it depends on
    /// (Tarjan, "Depth-First Search and Linear Graph Algorithms", 1972).
    pub(super) fn components(&self, roots: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
        const UNSEEN: usize = usize::MAX;
        const DONE: usize = usize::MAX - 1;
        // The lowest position on `open` that each atom is known to reach.
        let mut lowest = vec![UNSEEN; self.atoms.len()];
        let (mut open, mut path, mut components) = (Vec::new(), Vec::new(), Vec::new());
        let mut roots = roots.into_iter();
        let mut next = roots.next();
        while let Some(atom) = next {
            if lowest[atom] == UNSEEN {
                lowest[atom] = open.len();
                path.push((atom, open.len(), self.atoms[atom].conditions().filter_map(Condition::atom)));
                open.push(atom);
            } else if let Some(&(parent, ..)) = path.last() {
                lowest[parent] = lowest[parent].min(lowest[atom]);
            }
            let child = path.last_mut().and_then(|(_, _, children)| children.next());
            next = match path.last() {
                None => roots.next(),
                Some(_) if child.is_some() => child,
                // A finished atom is visited once more, which passes its reach on to its parent.
                Some(&(finished, position, _)) => {
                    path.pop();
                    if lowest[finished] == position {
                        let component = open.split_off(position);
                        component.iter().for_each(|&member| lowest[member] = DONE);
                        components.push(component);
                    }
                    Some(finished)
                }
            };
        }
        components
    }
}
