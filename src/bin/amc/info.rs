//! `amc info`: the size of a circuit.

use burn_amc::format::Format;
use burn_amc::{Circuit, Result};

use crate::input::Input;
use crate::report::Report;
use crate::session::Session;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    input: Input,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Report> {
    let (document, circuit) = args.input.load(session)?;
    Ok(describe(&circuit, document.format(), document.weights().is_some()))
}

pub(crate) fn describe(circuit: &Circuit, format: Format, weighted: bool) -> Report {
    Report::of_fields([
        ("format", format.to_string().into()),
        ("variables", circuit.variables().len().into()),
        ("literals", circuit.variables().literal_count().into()),
        ("roots", circuit.root_count().into()),
        ("nodes", circuit.node_count().into()),
        ("edges", circuit.edge_count().into()),
        ("weighted", weighted.into()),
    ])
}
