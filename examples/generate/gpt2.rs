//! GPT-2 (Radford et al., 2019), with a cache of its keys and values. The fields have the names of its checkpoints.

use std::path::Path;

use burn::module::Initializer;
use burn::nn::{Embedding, EmbeddingConfig, LayerNorm, LayerNormConfig, Linear, LinearConfig};
use burn::prelude::*;
use burn::tensor::activation::{gelu_approximate, softmax};
use burn_store::{ModuleSnapshot, ModuleStore, SafetensorsStore};

use crate::setup::Result;
use crate::text;

/// The width of an attention head in every published GPT-2, for a folder without `config.json`.
const HEAD_WIDTH: usize = 64;

/// Each block's keys and values so far: `[batch, heads, positions, head width]`.
#[derive(Default)]
pub(crate) struct Cache {
    blocks: Vec<Option<[Tensor<4>; 2]>>,
    positions: usize,
}

#[derive(Module, Debug)]
pub(crate) struct Gpt2 {
    /// The token embedding, which is tied to the output layer. `wpe` is the position embedding.
    wte: Embedding,
    wpe: Embedding,
    h: Vec<Block>,
    ln_f: LayerNorm,
    heads: usize,
}

#[derive(Module, Debug)]
struct Block {
    ln_1: LayerNorm,
    attn: Attention,
    ln_2: LayerNorm,
    mlp: Mlp,
}

#[derive(Module, Debug)]
struct Attention {
    /// Projects to the queries, keys and values, concatenated.
    c_attn: Linear,
    c_proj: Linear,
}

#[derive(Module, Debug)]
struct Mlp {
    c_fc: Linear,
    c_proj: Linear,
}

impl Gpt2 {
    /// Loads the model from a folder's `model.safetensors`, and takes its sizes from the tensors' shapes.
    pub(crate) fn read(folder: &Path, tokens: usize, device: &Device) -> Result<Self> {
        let path = folder.join("model.safetensors");
        let in_file = |cause: &dyn std::fmt::Display| format!("{}: {cause}", path.display());
        let mut store = SafetensorsStore::from_file(&path)
            .with_key_remapping(r"^transformer\.", "")
            .with_key_remapping(r"(ln_.)\.weight$", "$1.gamma")
            .with_key_remapping(r"(ln_.)\.bias$", "$1.beta");
        let tensors = store.get_all_tensors().map_err(|cause| in_file(&cause))?;
        let blocks = tensors.keys().filter(|name| name.ends_with(".ln_1.gamma")).count();
        let Some(&[positions, width]) = tensors.get("wpe.weight").map(|own| &own.shape[..]) else {
            return Err(in_file(&"it has no matrix `wpe.weight`, so it is not a GPT-2").into());
        };
        let heads = heads(folder, width)?;
        let linear = |from, to| LinearConfig::new(from, to).with_initializer(Initializer::Zeros).init(device);
        let embedding =
            |rows| EmbeddingConfig::new(rows, width).with_initializer(Initializer::Zeros).init(device);
        let norm = || LayerNormConfig::new(width).init(device);
        let block = |_| Block {
            ln_1: norm(),
            attn: Attention { c_attn: linear(width, 3 * width), c_proj: linear(width, width) },
            ln_2: norm(),
            mlp: Mlp { c_fc: linear(width, 4 * width), c_proj: linear(4 * width, width) },
        };
        let h = (0..blocks).map(block).collect();
        let mut model = Self { wte: embedding(tokens), wpe: embedding(positions), h, ln_f: norm(), heads };
        model.load_from(&mut store).map_err(|cause| in_file(&cause))?;
        Ok(model)
    }

    /// Returns the context length, in tokens.
    pub(crate) fn positions(&self) -> usize {
        self.wpe.weight.dims()[0]
    }

    /// Feeds in new tokens, equally many per row, and returns the next token's logits: `[rows, vocabulary]`.
    pub(crate) fn forward(&self, rows: &[Vec<usize>], cache: &mut Cache) -> Tensor<2> {
        let (embedding, new) = (self.wte.weight.val(), rows[0].len());
        let tokens =
            TensorData::new(rows.iter().flatten().map(|&own| own as i32).collect(), [rows.len(), new]);
        let places = self.wpe.weight.val().narrow(0, cache.positions, new).unsqueeze();
        let mut x = self.wte.forward(Tensor::from_data(tokens, &embedding.device())) + places;
        cache.blocks.resize(self.h.len(), None);
        cache.positions += new;
        for (Block { ln_1, attn, ln_2, mlp }, past) in self.h.iter().zip(&mut cache.blocks) {
            x = x.clone() + attn.forward(ln_1.forward(x), self.heads, past);
            x = x.clone() + mlp.c_proj.forward(gelu_approximate(mlp.c_fc.forward(ln_2.forward(x))));
        }
        self.ln_f.forward(x.narrow(1, new - 1, 1).squeeze_dim::<2>(1)).matmul(embedding.transpose())
    }
}

impl Attention {
    fn forward(&self, x: Tensor<3>, heads: usize, past: &mut Option<[Tensor<4>; 2]>) -> Tensor<3> {
        let ([rows, new, width], device) = (x.dims(), x.device());
        let all = self.c_attn.forward(x);
        let [queries, mut keys, mut values] = [0, 1, 2].map(|part| {
            all.clone()
                .narrow(2, part * width, width)
                .reshape([rows, new, heads, width / heads])
                .swap_dims(1, 2)
        });
        if let Some([old_keys, old_values]) = past.take() {
            (keys, values) = (Tensor::cat(vec![old_keys, keys], 2), Tensor::cat(vec![old_values, values], 2));
        }
        *past = Some([keys.clone(), values.clone()]);
        let seen = keys.dims()[2];
        let is_later = (0..new).flat_map(|query| (0..seen).map(move |key| key > seen - new + query));
        let is_later =
            Tensor::<4, Bool>::from_data(TensorData::new(is_later.collect(), [1, 1, new, seen]), &device);
        let scores = queries.matmul(keys.transpose()) / ((width / heads) as f32).sqrt();
        let scores = scores.mask_fill(is_later.expand([rows, heads, new, seen]), f32::MIN);
        self.c_proj.forward(softmax(scores, 3).matmul(values).swap_dims(1, 2).reshape([rows, new, width]))
    }
}

/// Reads the number of attention heads from `config.json`, as the tensors' shapes do not give it. Refuses the config of
/// another architecture.
fn heads(folder: &Path, width: usize) -> Result<usize> {
    let path = folder.join("config.json");
    let config = if path.exists() { text::read(&path)? } else { "{}".into() };
    let in_file = |cause: String| format!("{}: {cause}", path.display());
    let config: serde_json::Value =
        serde_json::from_str(&config).map_err(|cause| in_file(cause.to_string()))?;
    let fixed = serde_json::json!({
        "model_type": "gpt2", "activation_function": "gelu_new", "layer_norm_epsilon": 1e-5,
        "scale_attn_weights": true, "scale_attn_by_inverse_layer_idx": false, "tie_word_embeddings": true,
    });
    let mut fixed = fixed.as_object().into_iter().flatten();
    if let Some((key, value)) = fixed.find(|(key, value)| config.get(key).is_some_and(|own| own != *value)) {
        return Err(in_file(format!("`{key}` is {}, where GPT-2 has {value}", config[key])).into());
    }
    match config.get("n_head").map_or(width / HEAD_WIDTH, |own| own.as_u64().unwrap_or(0) as usize) {
        heads if heads > 0 && width.is_multiple_of(heads) => Ok(heads),
        _ => Err(in_file(format!("`n_head` must be given, and divide the width of {width}")).into()),
    }
}
