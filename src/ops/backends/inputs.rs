//! The tensors of a pass, as one value.

use burn::backend::Backend;
use burn::backend::tensor::{FloatTensor, IntTensor};

use crate::kernel::Pass;
use crate::ops::extension::AmcOps;

/// The arguments of [`AmcOps::amc_pass`].
#[derive(Debug, Clone)]
pub(super) struct Inputs<B: Backend> {
    pub(super) input: FloatTensor<B>,
    pub(super) incoming: FloatTensor<B>,
    pub(super) scores: FloatTensor<B>,
    pub(super) evidence: IntTensor<B>,
    pub(super) constraint: IntTensor<B>,
}

impl<B: AmcOps> Inputs<B> {
    pub(super) fn run(self, pass: Pass) -> (FloatTensor<B>, FloatTensor<B>) {
        B::amc_pass(self.input, self.incoming, self.scores, self.evidence, self.constraint, pass)
    }
}
