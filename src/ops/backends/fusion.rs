//! The op under Burn's kernel fusion, where a pass is queued in the stream as one opaque operation.

use std::marker::PhantomData;

use burn::backend::tensor::{FloatTensor, IntTensor};
use burn_fusion::custom::{CustomOpIr, HandleContainer, Operation, OperationIr, OperationOutput, StreamId};
use burn_fusion::{ExecutionError, Fusion, FusionBackend, FusionRuntime};

use super::custom;
use crate::kernel::Pass;
use crate::ops::extension::AmcOps;

#[derive(Debug)]
struct Deferred<B> {
    operation: CustomOpIr,
    pass: Pass,
    backend: PhantomData<B>,
}

impl<B: FusionBackend + AmcOps> Operation<B::FusionRuntime> for Deferred<B> {
    fn execute(
        &self,
        handles: &mut HandleContainer<<B::FusionRuntime as FusionRuntime>::FusionHandle>,
    ) -> Result<(), ExecutionError> {
        custom::execute::<B>(handles, &self.operation, |_| self.pass.clone());
        Ok(())
    }
}

impl<B: FusionBackend + AmcOps> AmcOps for Fusion<B> {
    fn amc_pass(
        input: FloatTensor<Self>,
        incoming: FloatTensor<Self>,
        scores: FloatTensor<Self>,
        evidence: IntTensor<Self>,
        constraint: IntTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>) {
        let client = input.client.clone();
        let inputs = [input, incoming, scores, evidence, constraint].map(|tensor| tensor.into_ir());
        let operation = custom::describe(inputs, &pass, || client.create_empty_handle());
        let deferred = Deferred::<B> { operation: operation.clone(), pass, backend: PhantomData };
        client.register(StreamId::current(), OperationIr::Custom(operation), deferred).outputs().into()
    }
}
