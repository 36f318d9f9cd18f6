//! Formats that users bring and that this crate does not read.

use super::lines::{fault, lines};
use crate::error::Error;

const NETWORK: &str = "write it as a ProbLog program, with an annotated disjunction for each row of a table";
const CLAUSES: &str = "convert it to DIMACS CNF";

/// Returns an error that names the format, to replace a parse `error`, if `text` is in a known but unsupported format
/// such as UAI or SMT-LIB.
pub(super) fn instead(error: &Error, text: &str) -> Option<Error> {
    let (name, advice) = recognised(text).filter(|_| matches!(error, Error::Input { .. }))?;
    Some(fault(format!("this is {name}, a format that is not read: {advice}")))
}

fn recognised(text: &str) -> Option<(&'static str, &'static str)> {
    let is_comment = |word: &str| word.starts_with(['#', '%', ';']) || word.starts_with("//");
    let mut statements = lines(text).filter(|line| !is_comment(line.word));
    let mut first = statements.next()?;
    let (word, next) = (first.take(), first.word);
    let has = |part: &str| text.contains(part);
    Some(match word {
        "BAYES" | "MARKOV" if next.is_empty() || next.parse::<usize>().is_ok() => ("UAI", NETWORK),
        _ if word.starts_with('<') && has("<BIF") => ("XMLBIF", NETWORK),
        _ if word.starts_with('<') && has("<smile") => ("XDSL", NETWORK),
        "network" | "variable" | "/*" if has("{") && has("discrete") => ("BIF", NETWORK),
        "net" | "net{" | "node" if has("{") && has("potential") => ("Hugin's NET", NETWORK),
        "aag" | "aig" if first.is_integers() => ("AIGER", CLAUSES),
        "*" if next == "#variable=" => ("OPB", "write each constraint as a comparison in formula text"),
        _ if word.starts_with("(set-") || word.starts_with("(declare-") => ("SMT-LIB", CLAUSES),
        _ => return None,
    })
}
