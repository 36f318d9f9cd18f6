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
        // Borrow the bytes, since `into_data` would copy a tensor that the tape shares.
        let input = input.to_contiguous();
        super::host::run_in_place::<Self>(&input, input.bytes(), incoming, scores, evidence, &pass)
    }
}
