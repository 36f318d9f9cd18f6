//! The model of `examples/card_reader`, for the page beside this file. Its rule is loaded, not built.

use burn::prelude::*;
use burn::store::ModuleRecord;
use burn::tensor::Bytes;
use burn::tensor::activation::softmax;
use burn_amc::ConstrainedOutput;
use wasm_bindgen::prelude::*;

use crate::images::{Image, SIDE};
use crate::lenet::LeNet;
use crate::model::CardReader;

/// The trained model.
#[wasm_bindgen]
pub struct Reader(CardReader);

/// A digit for each image, with its probability.
#[wasm_bindgen(getter_with_clone)]
#[derive(Clone)]
pub struct Reading {
    pub digits: Vec<u8>,
    pub probabilities: Vec<f32>,
}

#[wasm_bindgen]
impl Reader {
    #[wasm_bindgen(constructor)]
    pub fn new() -> Result<Reader, JsError> {
        let device = Device::flex();
        let checksum = ConstrainedOutput::from_bytes(include_bytes!("model/checksum.layer"), &device)?;
        let record = ModuleRecord::from_bytes(Bytes::from_bytes_vec(
            include_bytes!("model/card_reader.bpk").to_vec(),
        ))?;
        Ok(Reader(CardReader { digits: LeNet::new(10, &device), checksum }.try_load_record(record)?))
    }

    /// Reads images of 28 × 28 bytes. Returns the network's own reading, and the best one with a valid checksum.
    ///
    /// An image without ink may be any digit.
    pub fn read(&self, pixels: &[u8]) -> Result<Vec<Reading>, JsError> {
        if pixels.is_empty() || !pixels.len().is_multiple_of(SIDE * SIDE) {
            return Err(JsError::new("expected one or more images of 28 × 28 bytes"));
        }
        let images =
            Vec::from_iter(pixels.chunks(SIDE * SIDE).map(|own| Image { pixels: own.to_vec(), digit: 0 }));
        let has_ink =
            Vec::from_iter(images.iter().map(|own| f32::from(own.pixels.iter().any(|&ink| ink > 0))));
        let (device, count) = (Device::flex(), images.len());
        let logits = self.0.digits.forward(lenet::batch(&images, None, &device));
        let logits = logits * Tensor::<1>::from_floats(&has_ink[..], &device).reshape([count, 1]);

        let valid = self.0.checksum.condition(logits.clone().reshape([1, count, 10]));
        Ok(vec![
            reading(logits.clone().argmax(1), softmax(logits, 1)),
            reading(valid.predict().reshape([count, 1]), valid.marginals().reshape([count, 10])),
        ])
    }
}

/// Pairs each of `digits`, `[count, 1]`, with its probability from `probabilities`, `[count, 10]`.
fn reading(digits: Tensor<2, Int>, probabilities: Tensor<2>) -> Reading {
    let probabilities = probabilities.gather(1, digits.clone()).into_data().iter().collect();
    Reading { digits: digits.into_data().iter().collect(), probabilities }
}

#[path = "../common/images.rs"]
#[allow(dead_code, reason = "the page reads no files")]
mod images;
#[path = "../common/lenet.rs"]
#[allow(dead_code, reason = "the page needs probabilities too")]
mod lenet;
#[path = "../card_reader/model.rs"]
#[allow(dead_code, reason = "the rule is loaded, not built")]
mod model;
