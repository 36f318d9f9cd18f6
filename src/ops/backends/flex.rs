//! The Flex backend runs the CPU kernel.

use burn::backend::Flex;
use burn::backend::tensor::{FloatTensor, IntTensor};

use crate::kernel::Pass;
use crate::ops::extension::AmcOps;

impl AmcOps for Flex {
    fn amc_pass(
        input: FloatTensor<Self>,
        incoming: FloatTensor<Self>,
        scores: FloatTensor<Self>,
        evidence: IntTensor<Self>,
        _constraint: IntTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>) {
        super::host::run::<Self>(input, incoming, scores, evidence, &pass)
    }
}
