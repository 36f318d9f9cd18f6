//! A ground program binarised into rules with at most two conditions, for the top-k search to join.

use std::convert::Infallible;

use rustc_hash::FxHashMap;

use super::Choice;
use crate::lists::Lists;
use crate::program::ground::graph::{Condition, Graph, NONE};
use crate::program::term::Term;

/// Binary rules `head :- a, b` over numbered *nodes*. The literals of all variables come first, then a node that is
/// always true, and then the atoms, their negations, and auxiliary nodes for the prefixes of longer proofs.
pub(super) struct Rules {
    /// Where each variable's literals start, and where the last one's end.
    pub(super) first_literals: Vec<u32>,
    /// The variable of each literal.
    pub(super) variables: Vec<u32>,
    /// For each node, the head and the other condition of each rule that has it. A rule with one
    /// condition has the true node as its other.
    pub(super) uses: Lists<[u32; 2]>,
    /// For each node, the conditions of all its rules, or the node that it negates.
    pub(super) needs: Lists<u32>,
    /// Each node's stratum, which is higher than that of any node it negates.
    pub(super) strata: Vec<u32>,
    /// For each node that is a negation: the node that it negates.
    pub(super) negations: FxHashMap<u32, u32>,
    /// The node of each answer.
    pub(super) roots: Vec<u32>,
}

impl Rules {
    /// Creates the nodes of the literals and the true node, with no rules yet.
    pub(super) fn of_literals(choices: &[Choice]) -> Self {
        let (mut first_literals, mut variables) = (vec![0], Vec::new());
        for (variable, choice) in (0..).zip(choices) {
            variables.resize(variables.len() + choice.values.unwrap_or(2), variable);
            first_literals.push(variables.len() as u32);
        }
        let strata = vec![0; variables.len() + 1];
        let (uses, needs, negations) = Default::default();
        Self { first_literals, variables, uses, needs, strata, negations, roots: Vec::new() }
    }

    /// Binarises a ground program. Also returns the negated goal of each negation node.
    pub(super) fn new(graph: &Graph, roots: &[u32], choices: &[Choice]) -> (Self, FxHashMap<u32, Term>) {
        let (rules, nodes) = (Self::of_literals(choices), vec![NONE; graph.atoms.len()]);
        let (list, negated, goals) = Default::default();
        let mut builder = Builder { graph, choices, rules, nodes, list, negated, goals };
        let Ok(()) = graph.each_component(roots, |component| {
            builder.add(component);
            Ok::<_, Infallible>(())
        });

        let Builder { rules, nodes, list, goals, .. } = builder;
        let (count, truth) = (rules.strata.len(), rules.truth());
        let sides = list.iter().flat_map(|&[head, a, b]| [(a, [head, b]), (b, [head, a])]);
        let sides = sides.filter(|&(own, [_, other])| own != truth || other == truth);
        let negations = rules.negations.iter().map(|(&node, &negated)| (node, negated));
        let rules = Self {
            needs: Lists::grouped(count, sides.clone().map(|(own, [head, _])| (head, own)).chain(negations)),
            uses: Lists::grouped(count, sides),
            roots: roots.iter().map(|&root| nodes[root as usize]).collect(),
            ..rules
        };
        (rules, goals)
    }

    /// Returns the node that is always true, which comes right after the literals.
    pub(super) fn truth(&self) -> u32 {
        self.variables.len() as u32
    }

    /// Returns a node's variable and value if it is a literal.
    pub(super) fn literal(&self, node: u32) -> Option<(u32, u32)> {
        let variable = *self.variables.get(node as usize)?;
        Some((variable, node - self.first_literals[variable as usize]))
    }

    pub(super) fn bytes(&self) -> usize {
        12 * self.uses.items().len() + 20 * self.strata.len() + 32 * self.negations.len()
    }
}

struct Builder<'a> {
    graph: &'a Graph,
    choices: &'a [Choice],
    rules: Rules,
    /// The node of each atom.
    nodes: Vec<u32>,
    /// Each rule's head and conditions.
    list: Vec<[u32; 3]>,
    /// The negation of each node that has one.
    negated: FxHashMap<u32, u32>,
    /// The negated goal of each negation node.
    goals: FxHashMap<u32, Term>,
}

impl Builder<'_> {
    /// Adds the nodes and rules of a strongly connected component. Those that it depends on must have been added.
    fn add(&mut self, component: &[u32]) {
        let (graph, truth) = (self.graph, self.rules.truth());
        // An atom with one proof of at most one condition needs no node of its own.
        let mut proofs = graph.proofs(component[0]);
        if let (&[atom], Some(only @ ([] | [_])), None) = (component, proofs.next(), proofs.next())
            && only != [Condition::Atom(atom)]
        {
            self.nodes[atom as usize] = only.first().map_or(truth, |&condition| self.node(condition));
            return;
        }
        let (first_node, first_rule) = (self.rules.strata.len(), self.list.len());
        component.iter().for_each(|&atom| self.nodes[atom as usize] = self.fresh(0));
        for &atom in component {
            for proof in graph.proofs(atom) {
                let mut node = |at: usize| proof.get(at).map_or(truth, |&condition| self.node(condition));
                let mut sides = [node(0), node(1)];
                for &condition in proof.iter().skip(2) {
                    let start = self.fresh(0);
                    self.list.push([start, sides[0], sides[1]]);
                    sides = [start, self.node(condition)];
                }
                self.list.push([self.nodes[atom as usize], sides[0], sides[1]]);
            }
        }
        if !self.negated.is_empty() {
            let Rules { strata, negations, .. } = &mut self.rules;
            let used = self.list[first_rule..].iter().flat_map(|rule| &rule[1..]);
            let stratum = used.map(|&node| strata[node as usize]).max().unwrap_or(0);
            let own = (first_node..strata.len()).filter(|&node| !negations.contains_key(&(node as u32)));
            own.for_each(|node| strata[node] = stratum);
        }
    }

    fn fresh(&mut self, stratum: u32) -> u32 {
        self.rules.strata.push(stratum);
        self.rules.strata.len() as u32 - 1
    }

    #[inline]
    fn node(&mut self, condition: Condition) -> u32 {
        match condition {
            Condition::Choice { choice, value } => self.rules.first_literals[choice as usize] + value,
            Condition::Atom(atom) => self.nodes[atom as usize],
            Condition::Not(atom) => self.negation(atom),
        }
    }

    fn negation(&mut self, atom: u32) -> u32 {
        let negated = self.nodes[atom as usize];
        if let Some((variable, value)) = self.rules.literal(negated)
            && self.choices[variable as usize].values.is_none()
        {
            return self.rules.first_literals[variable as usize] + 1 - value;
        }
        if !self.negated.contains_key(&negated) {
            let node = self.fresh(self.rules.strata[negated as usize] + 1);
            self.rules.negations.insert(node, negated);
            self.goals.insert(node, self.graph.term(atom));
            self.negated.insert(negated, node);
        }
        self.negated[&negated]
    }
}
