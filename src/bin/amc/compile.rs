//! `amc compile`: save a circuit.

use std::path::PathBuf;

use burn_amc::Result;
use burn_amc::format::{Format, Writer};

use crate::info;
use crate::input::Input;
use crate::report::Report;
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    input: Input,
    /// The file to write, in the format of its extension: .amc, .nnf or .dot
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Report> {
    // Check the extension first, so that a bad output name fails before the compilation.
    let format = Format::of_output(&args.output)?;
    let (document, circuit) = args.input.load(session)?;
    let mut writer = Writer::new(&circuit);
    if let Some(weights) = document.weights() {
        writer = writer.with_weights(weights.iter().copied());
    }
    session.disarm();
    session.stage("writing");
    writer.write(&args.output)?;

    let keeps_weights = format != Format::D4;
    if document.weights().is_some() && !keeps_weights {
        session.warn("a .nnf file has no place for the weights: .amc keeps them");
    }
    if document.projection().is_some() && format == Format::D4 {
        session.warn("the .nnf file numbers the shown variables anew, from 1: .amc keeps their names");
    }
    Ok(info::describe(&circuit, format, document.weights().is_some() && keeps_weights))
}
