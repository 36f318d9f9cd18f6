//! `amc query`: the probabilities of a ProbLog program's queries, as `problog` prints them.

use std::f64::consts::LN_10;
use std::path::PathBuf;

use burn_amc::program::{Answer, Proof};
use burn_amc::{Error, Result, format};
use serde_json::json;

use crate::report::{Report, escaped};
use crate::session::Session;

/// The maximum width, in characters, to which the column of query atoms is padded.
const WIDEST: usize = 80;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A ProbLog program with `query(...)` clauses
    file: PathBuf,
    /// Count only the K most probable proofs of each answer. Without negation, `findall` or `all`, that is a lower bound
    #[arg(long, value_name = "K")]
    top_k: Option<usize>,
    /// List those proofs under each answer
    #[arg(long, requires = "top_k")]
    proofs: bool,
}

pub(crate) fn run(args: &Args, session: &Session) -> Result<Report> {
    session.stage("reading");
    let program = format::read_program(&args.file).map_err(|error| {
        match args.file.is_file().then(|| format::read(&args.file)) {
            Some(Ok(document)) if args.file.extension() != Some("pl".as_ref()) => Error::Invalid(format!(
                "{}: this is not a ProbLog program but in the {} format, which `amc count` and `amc grad` read",
                args.file.display(),
                document.format()
            )),
            _ => error,
        }
    })?;
    session.stage("answering the queries");
    let program = program.with_budget(session.budget());
    let answers = args.top_k.map_or_else(|| program.answers(), |k| program.answers_top_k(k))?;
    if answers.is_empty() {
        session.warn("the program has no queries: add a clause such as `query(alarm).`");
    }
    let atoms: Vec<String> = answers.iter().map(|answer| escaped(&answer.atom, &[])).collect();
    let width = atoms.iter().map(|atom| atom.chars().count()).max().unwrap_or(0).min(WIDEST);
    let mut lines = Vec::new();
    for (atom, answer) in atoms.iter().zip(&answers) {
        lines.push(format!("{atom:>width$}:\t{}", eight_digits(answer.log_probability)));
        lines.extend(answer.proofs.iter().filter(|_| args.proofs).map(|proof| {
            let facts =
                if proof.facts.is_empty() { "true".into() } else { escaped(&proof.facts.join(", "), &[]) };
            format!("{:width$} \t{}\t{facts}", "", eight_digits(proof.log_probability))
        }));
    }
    let in_json = |answer: &Answer| {
        let proof = |own: &Proof| json!({ "probability": own.log_probability.exp(), "facts": own.facts });
        match args.proofs {
            true => {
                json!({ "probability": answer.probability(), "proofs": Vec::from_iter(answer.proofs.iter().map(proof)) })
            }
            false => answer.probability().into(),
        }
    };
    Ok(Report { lines, json: answers.iter().map(|answer| (answer.atom.as_str(), in_json(answer))).collect() })
}

/// Formats `exp(log_probability)` as C's `%.8g` would, even where it is too small for an `f64`.
fn eight_digits(log_probability: f64) -> String {
    if log_probability == f64::NEG_INFINITY {
        return "0".into();
    }
    let mut exponent = (log_probability / LN_10).floor();
    let mut digits = ((log_probability - exponent * LN_10).exp() * 1e7).round() / 1e7;
    if digits >= 10.0 {
        (digits, exponent) = (1.0, exponent + 1.0);
    }
    if exponent < -4.0 {
        return format!("{digits}e{exponent:03}");
    }
    let text = format!("{:.*}", (7.0 - exponent) as usize, digits * 10f64.powf(exponent));
    text.trim_end_matches('0').trim_end_matches('.').into()
}
