//! From words to logits: embeddings, and two layers that each see a word with its neighbours.

use burn::module::Initializer;
use burn::nn::{Dropout, DropoutConfig, Embedding, EmbeddingConfig, Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::relu;

use crate::corpus::{Batch, Corpus, TRAITS};

const WIDTH: usize = 64;

#[derive(Module, Debug)]
pub(crate) struct Encoder {
    traits: Embedding,
    windows: Vec<Linear>,
    dropout: Dropout,
    tags: Linear,
}

impl Encoder {
    pub(crate) fn new(corpus: &Corpus, device: &Device) -> Self {
        let small = Initializer::Normal { mean: 0.0, std: 0.1 };
        Self {
            traits: EmbeddingConfig::new(corpus.vocabulary, WIDTH / TRAITS)
                .with_initializer(small)
                .init(device),
            windows: (0..2).map(|_| LinearConfig::new(3 * WIDTH, WIDTH).init(device)).collect(),
            dropout: DropoutConfig::new(0.2).init(),
            tags: LinearConfig::new(WIDTH, corpus.tags.len()).init(device),
        }
    }

    /// Returns the logits, `[sentences, words, tags]`.
    pub(crate) fn forward(&self, batch: &Batch) -> Tensor<3> {
        let [rows, words] = batch.padding.dims();
        let is_word = batch.padding.clone().bool_not().float().unsqueeze_dim::<3>(2);
        let mut x = self.traits.forward(batch.traits.clone()).reshape([rows, words, WIDTH]);
        for layer in &self.windows {
            let edge = Tensor::zeros([rows, 1, WIDTH], &x.device());
            let framed = Tensor::cat(vec![edge.clone(), self.dropout.forward(x) * is_word.clone(), edge], 1);
            x = relu(layer.forward(Tensor::cat(
                (0..3).map(|first| framed.clone().narrow(1, first, words)).collect(),
                2,
            )));
        }
        self.tags.forward(x)
    }
}
