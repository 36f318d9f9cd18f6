//! Sets aside the variables that no gate mentions, so that they cost nothing until a query needs each of their
//! literals.

use super::{Gates, Graph, Kind};
use crate::logic::{Variable, Variables};

/// The variables that a circuit's gates mention, in the order of declaration. The others are *free*.
#[derive(Clone)]
pub(crate) struct Mentioned(pub(super) Vec<Variable>);

impl Mentioned {
    /// Finds the variables that the gates and roots mention. Also returns them as their own `Variables`, and the graph
    /// renumbered over those alone. Returns `None` if every variable is mentioned.
    pub(super) fn of(
        variables: &Variables,
        gates: &Gates,
        roots: &[u32],
    ) -> Option<(Self, Variables, Graph)> {
        let literals = gates.literal_count() as u32;
        // Pages of zeros are free until they are written.
        let (mut renamed, mut found) = (vec![0u32; literals as usize], Vec::new());
        for &child in gates.iter().flat_map(|gate| gate.2).chain(roots).filter(|&&child| child < literals) {
            if std::mem::replace(&mut renamed[child as usize], 1) == 0 {
                found.push(variables.literal_at(child as usize).variable());
            }
        }
        found.sort_unstable();
        found.dedup();
        if found.len() == variables.len() {
            return None;
        }
        let (subset, mentioned) = (variables.subset(&found), Self(found));
        mentioned.literals(variables).zip(0..).for_each(|(old, new)| renamed[old] = new);
        let dropped = literals - subset.literal_count() as u32;
        let rename = |&node: &u32| renamed.get(node as usize).copied().unwrap_or_else(|| node - dropped);
        let gates = gates.renamed(subset.literal_count(), rename);
        Some((mentioned, subset, Graph { gates, roots: roots.iter().map(rename).collect() }))
    }

    /// Iterates over the mentioned variables' literals, as indices among the literals of `all`.
    pub(crate) fn literals(&self, all: &Variables) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(|&variable| all.literal_range(variable))
    }

    pub(crate) fn free(&self, all: &Variables) -> impl Iterator<Item = Variable> {
        let mut mentioned = self.0.iter().peekable();
        all.iter().filter(move |variable| mentioned.next_if_eq(&variable).is_none())
    }

    /// How many nodes and edges [`widened`](Self::widened) adds to a graph.
    pub(super) fn growth(&self, all: &Variables, core: &Graph) -> [usize; 2] {
        let (free, literals) = (all.len() - self.0.len(), all.literal_count() - core.gates.literal_count());
        match core.roots.iter().filter(|&&root| !core.gates.is_false(root)).count() {
            0 => [literals, 0],
            roots if free == 1 => [literals + 1 + roots, literals + 2 * roots],
            roots => [literals + free + 1 + roots, literals + free + 2 * roots],
        }
    }

    /// Extends a smooth graph over the mentioned variables to `all` of them: each root that is not false is multiplied
    /// by the sum of each free variable's literals.
    pub(super) fn widened(&self, all: &Variables, core: &Graph) -> Graph {
        let literals: Vec<u32> = self.literals(all).map(|literal| literal as u32).collect();
        let added = (all.literal_count() - literals.len()) as u32;
        let rename = |&node: &u32| literals.get(node as usize).copied().unwrap_or(node + added);
        let (mut gates, mut gap) = (core.gates.renamed(all.literal_count(), rename), None);
        let roots = core.roots.iter().map(|root| {
            if core.gates.is_false(*root) {
                return rename(root);
            }
            let gap = *gap.get_or_insert_with(|| self.gap(all, &mut gates));
            gates.push(Kind::Product, &[rename(root), gap])
        });
        let roots = roots.collect();
        Graph { gates, roots }
    }

    fn gap(&self, all: &Variables, gates: &mut Gates) -> u32 {
        let mut literals = Vec::new();
        let sums = self.free(all).map(|variable| {
            literals.clear();
            literals.extend(all.literal_range(variable).map(|literal| literal as u32));
            gates.push(Kind::Sum, &literals)
        });
        match sums.collect::<Vec<u32>>()[..] {
            [only] => only,
            ref sums => gates.push(Kind::Product, sums),
        }
    }
}
