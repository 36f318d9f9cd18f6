//! The NdArray backend runs the CPU kernel.

// Burn deprecates this backend, which this crate still serves.
#![allow(deprecated)]

use burn::backend::NdArray;
use burn::backend::tensor::{FloatTensor, IntTensor};

use crate::kernel::Pass;
use crate::ops::extension::AmcOps;

impl AmcOps for NdArray {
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
