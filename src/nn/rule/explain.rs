//! Why a row is impossible, and which conjuncts a batch of outputs breaks.

use burn::tensor::{Bool, Int, Tensor};
use rayon::prelude::*;

use super::Conditioned;
use crate::error::Error;
use crate::explain::Conflict;
use crate::kernel::cpu::possible_literals;
use crate::ops::{Request, Target};

impl Conditioned {
    /// For each row that is impossible: a minimal set of conjuncts and values that cannot hold at once.
    ///
    /// The values come from the evidence, the padding, and labels of zero such as a logit of −∞. Scores
    /// play no part, and a mixture may take any value that some component can. This works whether or not
    /// the rule was compiled, and waits for the device.
    ///
    /// # Errors
    ///
    /// If the search for a conflict runs out of the rule's budget.
    #[track_caller]
    pub fn conflicts(&self) -> Result<Vec<Option<Conflict>>, Error> {
        self.conflicts_with_target(None)
    }

    /// Explains each row whose target has the probability zero, by a minimal set of conjuncts and values in conflict.
    ///
    /// `targets` is as for [`log_prob`](Self::log_prob).
    ///
    /// # Shapes
    ///
    /// - targets: `[batch, predicted variables]`
    ///
    /// # Errors
    ///
    /// As [`conflicts`](Self::conflicts), whose values count here too.
    #[track_caller]
    pub fn conflicts_with(&self, targets: Tensor<2, Int>) -> Result<Vec<Option<Conflict>>, Error> {
        self.conflicts_with_target(Some(self.values_target(targets)))
    }

    /// Explains each row whose allowed values admit no output, by a minimal set of conjuncts and values in conflict.
    ///
    /// `allowed` is as for [`log_prob_of_sets`](Self::log_prob_of_sets).
    ///
    /// # Shapes
    ///
    /// - allowed: `[batch, predicted variables, values]`
    ///
    /// # Errors
    ///
    /// As [`conflicts`](Self::conflicts), whose values count here too.
    #[track_caller]
    pub fn conflicts_with_sets(&self, allowed: Tensor<3, Bool>) -> Result<Vec<Option<Conflict>>, Error> {
        self.conflicts_with_target(Some(self.sets_target(allowed)))
    }

    /// Returns, for each of the rule's [`conjuncts`](super::Rule::conjuncts), the fraction of `outputs` that break it.
    ///
    /// The labels only supply each row's given values and padding. A row does not count for a conjunct
    /// that mentions a variable without a value, such as −1. This works whether or not the rule was
    /// compiled, and waits for the device.
    ///
    /// # Shapes
    ///
    /// - outputs: `[batch, predicted variables]`, such as the `argmax` of each variable's logits
    #[track_caller]
    pub fn violation_rates(&self, outputs: Tensor<2, Int>) -> Vec<f64> {
        let mut request = self.plain_request(Some(self.values_target(outputs)));
        request.labels.evidence.retain(|evidence| !evidence.labelled);
        let call = request.checked();
        let (layout, variables) = (&call.pass.layout, call.pass.constraint.variables());
        let rows: Vec<Vec<Option<usize>>> = call.on_host(|batch, skipped| {
            let rows = (0..batch.rows).step_by(self.mixture.components()).filter(|&row| !skipped[row]);
            let values = |row: usize| {
                let value = |column: usize| {
                    usize::try_from(batch.evidence[row * layout.evidence_width + column]).ok()
                };
                variables.iter().map(|variable| value(layout.slots[variable.index()].evidence?)).collect()
            };
            rows.map(values).collect()
        });
        let conjuncts = self.rule.prepared.conjuncts_over(variables, None);
        conjuncts.unwrap_or_else(|error| panic!("{}: {error}", self.function)).rates(&rows)
    }

    /// Builds a request only to check the tensors and read them on the host, so the rule need not support any query.
    fn plain_request(&self, target: Option<Target>) -> Request {
        let request =
            Request::new(self.function, &self.rule.prepared.constraint, self.mixture.stacked.clone());
        Request { encodings: self.encodings.clone(), scores: self.rule.scores(), target, ..request }
    }

    #[track_caller]
    fn conflicts_with_target(&self, target: Option<Target>) -> Result<Vec<Option<Conflict>>, Error> {
        let (call, components) = (self.plain_request(target).checked(), self.mixture.components());
        let (possible, skipped) =
            call.on_host(|batch, skipped| (possible_literals(&call.pass.layout, batch), skipped));
        let (prepared, variables) = (&self.rule.prepared, call.pass.constraint.variables());
        let shared = prepared.conjuncts_over(variables, None)?;
        let rows = possible.par_chunks(components).zip(skipped.par_chunks(components)).enumerate().map(
            |(row, (own, skipped))| {
                let of_row = prepared
                    .rows
                    .as_ref()
                    .map(|_| prepared.conjuncts_over(variables, Some(row)))
                    .transpose()?;
                let conjuncts = of_row.as_ref().unwrap_or(&shared);
                let restricted = variables.iter().filter_map(|variable| {
                    let literals = variables.literal_range(variable).zip(0..);
                    let values =
                        literals.filter(|&(literal, _)| own.iter().any(|possible| possible[literal]));
                    let values: Vec<usize> = values.map(|(_, value)| value).collect();
                    (values.len() < variable.values()).then_some((variable, values))
                });
                if skipped[0] { Ok(None) } else { conjuncts.conflict_with_sets(restricted.collect()) }
            },
        );
        rows.collect()
    }
}
