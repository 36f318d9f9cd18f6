//! Encodes linear constraints as Tseitin gates.
//!
//! The constraint becomes a decision diagram over its operands, and each node a gate that is true when the operands'
//! values lead through that node. Once the upper operands are assigned, the remaining clauses depend only on the node
//! that was reached, so the search's component cache can reuse them.

use rustc_hash::FxHashMap;

use super::Lit;
use super::encode::Encoder;
use crate::compile::diagram::{Edge, Store};
use crate::compile::meter::{Meter, Metered};
use crate::logic::dag::Linear;
use crate::logic::{Literal, Variables};

impl Encoder<'_> {
    /// Returns a CNF literal that is equivalent to a linear constraint. Its operands must already be encoded.
    pub(super) fn sum(&mut self, sum: &Linear, meter: &mut Meter) -> Metered<Lit> {
        let (groups, places) = self.groups(sum);
        // Each group becomes one categorical variable, whose value 0 says that none of the group's literals is true.
        let mut stand_ins = Variables::new();
        let order: Vec<_> = groups.iter().map(|group| stand_ins.categorical("", group.len() + 1)).collect();
        let literals: Vec<Literal> = places.iter().map(|&(group, at)| order[group].is(at + 1)).collect();
        let mut store = Store::new(order);
        let operands: Vec<Edge> = literals.into_iter().map(|literal| store.literal(literal)).collect();
        let root = store.linear(
            operands.into_iter().zip(sum.weights.iter().copied()),
            [sum.low, sum.high],
            meter,
        )?;

        let values: Vec<Vec<Lit>> = groups
            .into_iter()
            .map(|group| [vec![!self.cnf.or(group.iter().copied())], group].concat())
            .collect();
        let mut guards = FxHashMap::default();
        let mut ways = vec![Vec::new(); store.edge_bound()];
        ways[root.index()].push(Lit::TRUE);
        for edge in store.reached(&[root]).into_iter().rev() {
            let here = self.cnf.or(std::mem::take(&mut ways[edge.index()]));
            let group = store.variable_at(store.level(edge)).index();
            for (range, child) in store.branches(edge).filter(|(_, child)| *child != Edge::TRUE) {
                self.account(range.len() + 4, meter)?;
                let guard = *guards
                    .entry((group, range.clone()))
                    .or_insert_with(|| self.cnf.or(values[group][range].iter().copied()));
                ways[child.index()].push(self.cnf.and([here, guard]));
            }
        }
        Ok(!self.cnf.or(std::mem::take(&mut ways[Edge::FALSE.index()])))
    }

    /// Groups the CNF literals of a sum's distinct operands: those of one categorical variable go together, and any
    /// other is alone. Returns the groups, and each operand's `(group, position in it)`.
    fn groups(&self, sum: &Linear) -> (Vec<Vec<Lit>>, Vec<(usize, usize)>) {
        let mut groups: Vec<Vec<Lit>> = Vec::new();
        let (mut by_variable, mut by_term) = (FxHashMap::default(), FxHashMap::default());
        let places = sum.operands.iter().map(|&operand| {
            *by_term.entry(operand).or_insert_with(|| {
                let group = match self.categorical(operand) {
                    Some(literal) => *by_variable.entry(literal.variable()).or_insert(groups.len()),
                    None => groups.len(),
                };
                groups.resize_with(groups.len().max(group + 1), Vec::new);
                groups[group].push(self.lits[operand as usize]);
                (group, groups[group].len() - 1)
            })
        });
        let places = places.collect();
        (groups, places)
    }
}
