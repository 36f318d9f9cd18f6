//! A graph of proofs as it is [stored](crate::stored), with its terms written out.

use serde::{Deserialize, Serialize};

use super::counting::{Evidence, Excerpt};
use super::{Choice, Names, ProofGraph, Rules};
use crate::circuit::StoredCircuit;
use crate::lists::Lists;
use crate::program::ground::graph::Graph;
use crate::program::ground::source::Source;
use crate::stored::Words;

/// The serialised form of a `ProofGraph`. It omits the sources, names and answers, which the caller stores itself.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredProofGraph {
    /// Each variable, with its name.
    choices: Vec<(Choice, String)>,
    /// The bounds and the items of the rules' `uses`, and of their `needs`.
    lists: [[Words; 2]; 2],
    strata: Words,
    negations: Vec<(u32, u32)>,
    roots: Words,
    /// The text of each literal, and then that of each negation.
    items: Vec<String>,
    /// Any evidence: its ground program, its root atom, its circuit, and the graph's variable for each of the
    /// circuit's.
    evidence: Option<(Graph, u32, StoredCircuit, Vec<usize>)>,
}

impl StoredProofGraph {
    pub(crate) fn of(whole: &ProofGraph) -> Self {
        let ProofGraph { sources, choices, rules, evidence, texts, .. } = whole;
        let names = sources.iter().enumerate().map(|(variable, source)| texts.of_variable(variable, source));
        let mut negations: Vec<(u32, u32)> = rules.negations.clone().into_iter().collect();
        negations.sort_unstable();
        let items = (0..rules.truth()).chain(negations.iter().map(|own| own.0));
        let (uses, needs) = (&rules.uses, &rules.needs);
        let lists = [[uses.bounds(), uses.items().as_flattened()], [needs.bounds(), needs.items()]];
        Self {
            choices: choices.iter().cloned().zip(names).collect(),
            lists: lists.map(|own| own.map(|words| Words(words.to_vec()))),
            strata: Words(rules.strata.clone()),
            roots: Words(rules.roots.clone()),
            items: items.map(|item| texts.of_item(item)).collect(),
            negations,
            evidence: evidence.as_ref().map(|Evidence { graph, root, alone }| {
                (graph.clone(), *root, StoredCircuit::of(&alone.circuit), alone.variables.clone())
            }),
        }
    }

    pub(crate) fn restored(
        self,
        sources: Vec<Source>,
        names: Vec<String>,
        answers: Vec<Vec<String>>,
    ) -> Option<ProofGraph> {
        let Self { choices, lists: [uses, needs], strata: Words(strata), negations, roots, items, evidence } =
            self;
        let (choices, variables): (Vec<Choice>, _) = choices.into_iter().unzip();
        let literals =
            choices.iter().try_fold(0usize, |all, own| all.checked_add(own.values.unwrap_or(2)))?;
        let is_whole = Some(items.len()) == literals.checked_add(negations.len())
            && (choices.len(), roots.0.len()) == (sources.len(), answers.len());
        let items =
            is_whole.then(|| (0..literals as u32).chain(negations.iter().map(|own| own.0)).zip(items))?;
        let (texts, [Words(use_bounds), uses], [Words(need_bounds), Words(needs)]) =
            (Names::Written { variables, items: items.collect() }, uses, needs);
        let rules = Rules {
            uses: Lists::of_bounds(use_bounds, uses.0.as_chunks().0.to_vec())?,
            needs: Lists::of_bounds(need_bounds, needs)?,
            negations: negations.into_iter().collect(),
            roots: roots.0,
            strata,
            ..Rules::of_literals(&choices)
        };
        let evidence = match evidence {
            Some((graph, root, circuit, variables)) => {
                Some(Evidence { graph, root, alone: Excerpt { circuit: circuit.restored()?, variables } })
            }
            None => None,
        };
        Some(ProofGraph { sources, names, answers, choices, rules, evidence, texts })
    }
}
