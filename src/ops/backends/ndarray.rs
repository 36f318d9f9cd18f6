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
        evidence: IntTensor<Self>,
        incoming: FloatTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>) {
        super::host::run::<Self>(input, evidence, incoming, &pass)
    }
}
