//! From an engine that has solved its goals to the graph of their proofs.

use super::counting::Evidence;
use super::rules::Rules;
use super::{Choice, Names, ProofGraph};
use crate::error::{Error, Result};
use crate::program::ground::cone::{Cone, Marks};
use crate::program::ground::graph::Condition;
use crate::program::ground::transitive;
use crate::program::queries::ground::Solved;

impl Solved<'_> {
    pub(in crate::program) fn proof_graph(self) -> Result<ProofGraph> {
        let Self { mut engine, names, answers } = self;
        let (answers, mut roots): (Vec<_>, Vec<u32>) = answers.into_iter().unzip();
        let observed: Vec<Condition> = engine.evidence()?.into_iter().map(|(own, _)| own).collect();
        let helper = engine.helper();
        roots.extend((!observed.is_empty()).then(|| engine.graph.add_conjunction(helper, &observed)));
        let cone = engine.stratified_cone(&roots)?;

        let sources = engine.sources(&cone.choices);
        let choice = |(&own, source)| Choice { values: engine.value_count(own, source), met: own };
        let choices: Vec<Choice> = cone.choices.iter().zip(&sources).map(choice).collect();
        let (rules, negated) = Rules::new(&cone.graph, &cone.roots[..answers.len()], &choices);
        let choice_terms: Vec<_> =
            cone.choices.iter().map(|&own| engine.choices[own as usize].term).collect();
        let mut heads: Vec<_> = rules.variables.iter().map(|&own| choice_terms[own as usize]).collect();
        let mut variables = vec![None; engine.choices.len()];
        cone.choices.iter().enumerate().for_each(|(variable, &own)| variables[own as usize] = Some(variable));
        for atom in (0..engine.graph.atoms.len() as u32).filter(|&atom| engine.is_answer(atom)) {
            for proof in engine.graph.proofs(atom) {
                if let Some(&Condition::Choice { choice, value }) = proof.last()
                    && let Some(variable) = variables[choice as usize]
                {
                    let first = rules.first_literals[variable] as usize;
                    let from = if choices[variable].values.is_none() { 0 } else { value as usize };
                    heads[first + from..=first + value as usize].fill(engine.graph.term(atom));
                }
            }
        }

        let given =
            cone.roots.get(answers.len()).map(|&root| Cone::new(&cone.graph, &[root], &mut Marks::default()));
        let mut evidence = None;
        if let Some(Cone { graph, roots, choices, .. }) = given {
            // Compile the evidence alone, for an error that names the conflicting observations if it is impossible.
            let exact = engine.counted(Vec::new()).and_then(|mut own| own.unadvised_circuit());
            exact.map_err(|error| match error {
                Error::OutOfBudget(_) => {
                    error.advising("or observe less, since top-k proofs count the evidence exactly")
                }
                error => error,
            })?;
            let mut graph =
                transitive::linearised(&graph, &engine.terms, &mut engine.meter)?.unwrap_or(graph);
            graph.rename_choices(&choices);
            evidence = Some((graph, roots[0]));
        }
        let networks = engine.database.declarations.networks.iter().map(|own| own.name.clone()).collect();
        let (terms, meter) = (Box::new(engine.terms), engine.meter);
        let texts = Names::Terms { terms, networks, variables: choice_terms, heads, negated };
        let whole = ProofGraph { sources, names, answers, choices, rules, evidence: None, texts };
        let evidence =
            evidence.map(|(graph, root)| Evidence::new(&whole, graph, root, &meter)).transpose()?;
        Ok(ProofGraph { evidence, ..whole })
    }
}
