//! The Flex backend runs the CPU kernel.


use burn::backend::Flex;
use burn::backend::tensor::{FloatTensor, IntTensor};

use crate::kernel::Pass;
use crate::ops::extension::AmcOps;

impl AmcOps for Flex {
    fn amc_pass(
        input: FloatTensor<Self>,
        evidence: IntTensor<Self>,
        incoming: FloatTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>) {
        super::host::run::<Self>(input, evidence, incoming, &pass)
    }
}
