//! The gradient of the count (∇AMC) with respect to one variable's labels, as a circuit of its own.
//!
//! A count is linear in one variable's labels, so backprop towards them is itself a circuit, and no
//! larger (Baur and Strassen, 1983). Its forward pass gives the count of every value at once.

use super::{Circuit, Gates, Graph, Kind};
use crate::logic::Variable;

impl Circuit {
    /// Turns a circuit with one root into one with a root for each value of `variable`: the formula conditioned on that
    /// value. The variable itself is fixed to value 0 in all of them. If `with_sum`, one last root is their sum, which
    /// the kernels can divide by although its terms may share models.
    pub(crate) fn by_value(&self, variable: Variable, with_sum: bool) -> Circuit {
        let (old, literals) = (self.factored(), self.variables().literal_range(variable));
        let mut gates = Gates::new(old.gates.literal_count());
        // The nodes that do not mention the variable stay as they are.
        let mut kept: Vec<Option<u32>> = (0..gates.literal_count() as u32).map(Some).collect();
        kept[literals.clone()].fill(None);
        let mut children = Vec::new();
        for (_, kind, old) in old.gates.iter() {
            children.clear();
            children.extend(old.iter().map_while(|&child| kept[child as usize]));
            kept.push((children.len() == old.len()).then(|| gates.push(kind, &children)));
        }
        // For each node that mentions the variable, the terms of its gradient: a parent's gradient, times the node's
        // siblings if that parent is a product.
        let mut ways: Vec<Vec<u32>> = vec![Vec::new(); kept.len()];
        let root = old.only_root() as usize;
        // Only false does not mention the variable.
        if let Some(never) = kept[root] {
            return Self::ready_made(
                self.variables().clone(),
                Graph { gates, roots: vec![never; literals.len() + usize::from(with_sum)] },
            );
        }
        ways[root].push(literals.start as u32);
        let sum = |gates: &mut Gates, ways: Vec<u32>| {
            if let [only] = ways[..] { only } else { gates.push(Kind::Sum, &ways) }
        };
        for (node, kind, old) in old.gates.iter().rev().filter(|gate| kept[gate.0 as usize].is_none()) {
            let mut way = sum(&mut gates, std::mem::take(&mut ways[node as usize]));
            if kind == Kind::Product {
                children.clear();
                children.extend(old.iter().filter_map(|&child| kept[child as usize]).chain([way]));
                way = gates.push(Kind::Product, &children);
            }
            old.iter()
                .filter(|&&child| kept[child as usize].is_none())
                .for_each(|&child| ways[child as usize].push(way));
        }
        let mut roots: Vec<u32> =
            literals.map(|literal| sum(&mut gates, std::mem::take(&mut ways[literal]))).collect();
        let possible = roots.iter().copied().filter(|&root| !gates.is_false(root)).collect();
        roots.extend(with_sum.then(|| sum(&mut gates, possible)));
        Self::ready_made(self.variables().clone(), Graph { gates, roots })
    }
}
