//! Speed benchmarks, reported as ratios between timings of the same run.
//!
//! `cargo bench` runs every part, and `cargo bench -- tape` just one. `AMC_BENCH_DEVICE` picks the
//! device of `tape`. The parts that need the public circuits read them from `AMC_TEST_DATA`.
//! `gpu_model` needs a GPU backend's feature, but no device.

mod by_hand;
#[path = "../../examples/indecater/clauses.rs"]
mod clauses;
#[path = "../../examples/kinship/clutrr.rs"]
mod clutrr;
mod data;
#[path = "../../src/bin/amc/device.rs"]
mod device;
mod folds;
#[cfg(feature = "cubecl")]
mod gpu_model;
mod graphs;
mod indecater;
mod measure;
mod parts;
mod proofs;
#[allow(unreachable_pub)]
#[path = "../../tests/suite/parts/rules.rs"]
mod rules;
mod saving;
mod scaling;
mod semirings;
mod sequences;
mod start;
#[allow(dead_code, reason = "only its rules are needed")]
#[path = "../../examples/kinship/stories.rs"]
mod stories;
mod tape;
#[path = "../../examples/common/text.rs"]
mod text;
#[allow(dead_code, reason = "only its vocabulary is needed")]
#[path = "../../examples/generate/tokenizer.rs"]
mod tokenizer;
mod tokens;
#[path = "../../examples/indecater/variance.rs"]
mod variance;
mod variants;

fn main() -> burn_amc::Result<()> {
    if let Ok(case) = std::env::var(folds::CASE) {
        return folds::alone(&case);
    }
    if let Ok(case) = std::env::var(sequences::CASE) {
        return sequences::alone(&case);
    }
    if let Ok(case) = std::env::var(graphs::CASE) {
        return graphs::alone(&case);
    }
    type Part = fn() -> burn_amc::Result<()>;
    let parts: &[(&str, Part)] = &[
        ("by_hand", by_hand::run),
        ("sequences", sequences::run),
        ("start", start::run),
        ("tape", tape::run),
        #[cfg(feature = "cubecl")]
        ("gpu_model", gpu_model::run),
        ("indecater", indecater::run),
        ("folds", folds::run),
        ("graphs", graphs::run),
        ("parts", parts::run),
        ("proofs", proofs::run),
        ("saving", saving::run),
        ("scaling", scaling::run),
        ("semirings", semirings::run),
        ("tokens", tokens::run),
    ];
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, run) in
        parts.iter().filter(|part| wanted.is_empty() || wanted.iter().any(|name| name == part.0))
    {
        println!("\n## {name}\n");
        run()?;
    }
    Ok(())
}
