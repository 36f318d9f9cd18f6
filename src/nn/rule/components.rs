//! The posterior weight of each component of a mixture, given the rule and the evidence.

use burn::tensor::{Bool, Tensor};

use super::conditioned::Conditioned;
use super::weighing::{Weighed, is_zero};
use crate::kernel::Query;
use crate::kernel::cpu::most_probable;
use crate::ops::{Divisor, Request, from_values};

impl Conditioned {
    /// Returns the weights of the mixture's components: `softmax(gates)[c] · P_c(evidence | rule)`, normalised. A
    /// component without a valid output gets zero.
    #[track_caller]
    pub(super) fn weighed(&self, request: &Request, gates: &Tensor<2>) -> Weighed {
        let has_evidence = request.labels.has_evidence();
        let request =
            Request { divisor: if has_evidence { Divisor::Rule } else { Divisor::One }, ..request.clone() };
        let first_limb = |counts: Tensor<2>| counts.narrow(1, 0, 1).reshape(gates.dims());
        let is_absent = |counts: Tensor<2>| is_zero(first_limb(counts));
        let counts = if has_evidence { request.clone() } else { request.clone().off_the_tape() };
        let counts = counts.values(Query::SplitLogCount);
        let absent = is_absent(counts.clone());
        // A NaN in one component spoils its whole row, as one in a gate does.
        let gates = &gates.clone().mask_fill(first_limb(counts.clone()).is_nan(), f32::NAN);
        let mut weighed = Weighed::new(gates, has_evidence.then_some(counts), Some(absent.clone()));
        if request.sampling.is_none() {
            return weighed;
        }
        // Finding no satisfying sample does not prove that a component has no model, so its weight must not go to the
        // others. Such a row is marked empty, and its weights come from the gates alone.
        let exact = Request { sampling: None, divisor: Divisor::One, ..request }.off_the_tape();
        let has_no_model = match exact.constraint.is_exact() {
            true => is_absent(exact.values(Query::SplitLogCount)),
            false => self.proven_absent(exact, &absent),
        };
        let by_gates = Weighed::new(gates, None, Some(has_no_model));
        let is_missed = absent.bool_and(is_zero(by_gates.log_shares.clone()).bool_not()).any_dim(1);
        weighed.log_shares =
            weighed.log_shares.mask_where(is_missed.clone().expand(gates.dims()), by_gates.log_shares);
        weighed.is_empty = weighed.is_empty.bool_or(is_missed);
        weighed
    }

    /// Returns a mask of the `doubtful` components for which a short search proves that no output satisfies the rule.
    fn proven_absent(&self, request: Request, doubtful: &Tensor<2, Bool>) -> Tensor<2, Bool> {
        let (prepared, call) = (&self.rule.prepared, request.checked());
        let skipped: Vec<bool> = doubtful.to_data().iter().map(|is_doubtful: bool| !is_doubtful).collect();
        let mut absent = vec![false; skipped.len()];
        if let Some(finder) = skipped.contains(&false).then(|| prepared.finder().ok()).flatten() {
            let steps = prepared.config.search_steps / 256;
            let found = call.on_host(|batch, _| most_probable(finder, &call.pass, batch, &skipped, steps));
            absent = found
                .iter()
                .zip(skipped)
                .map(|(own, skipped)| !skipped && own.is_final && own.model.is_none())
                .collect();
        }
        from_values(absent, doubtful.dims(), &doubtful.device())
    }
}
