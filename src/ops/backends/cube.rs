//! Every CubeCL backend runs the GPU kernel.

use burn::backend::TensorMetadata;
use burn::backend::ops::IntTensorOps;
use burn::backend::tensor::{FloatTensor, IntTensor};
use burn::tensor::{DType, IntDType};
use burn_cubecl::CubeBackend;
use burn_cubecl::kernel::into_contiguous;
use burn_cubecl::ops::numeric::empty_device_contiguous_dtype;

use crate::kernel::gpu::{AutomataJob, Buffers, Job};
use crate::kernel::{Mode, Pass};
use crate::ops::extension::{AmcOps, output_shapes};

impl AmcOps for CubeBackend {
    fn amc_pass(
        input: FloatTensor<Self>,
        incoming: FloatTensor<Self>,
        scores: FloatTensor<Self>,
        evidence: IntTensor<Self>,
        _constraint: IntTensor<Self>,
        pass: Pass,
    ) -> (FloatTensor<Self>, FloatTensor<Self>) {
        let (client, device, rows) = (input.client.clone(), input.device.clone(), input.shape()[0]);
        let fits = input.dtype == DType::F32 && Job::takes(&pass, rows);
        let job = fits.then(|| Job::new(&pass, &device, &client)).flatten();
        let of_automata = fits.then(|| AutomataJob::new(&pass, rows, &device, &client)).flatten();
        if job.is_none() && of_automata.is_none() {
            log::debug!("{:?} on {} variables goes through the host", pass.query, pass.layout.slots.len());
            return super::host::run::<Self>(input, incoming, scores, evidence, &pass);
        }
        let [values, gradient] = output_shapes(&pass, rows)
            .map(|shape| empty_device_contiguous_dtype(client.clone(), device.clone(), shape, DType::F32));
        let input = into_contiguous(input).handle;
        let evidence =
            if evidence.dtype == DType::I32 { evidence } else { Self::int_cast(evidence, IntDType::I32) };
        let buffers = Buffers {
            rows,
            incoming: if pass.mode == Mode::Pullback {
                into_contiguous(incoming).handle
            } else {
                input.clone()
            },
            scores: if pass.layout.scores() > 0 { into_contiguous(scores).handle } else { input.clone() },
            input,
            evidence: into_contiguous(evidence).handle,
            values: values.handle.clone(),
            gradient: gradient.handle.clone(),
        };
        of_automata.iter().for_each(|job| job.run(&buffers));
        job.into_iter().for_each(|job| job.run(buffers.clone()));
        (values, gradient)
    }
}
