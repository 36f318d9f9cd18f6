//! The dialects of weights in DIMACS, which differ most in what a missing weight means.

use crate::error::Result;
use crate::format::lines::{Line, fault_on};
use crate::format::numbering::{Numbering, literal_index};
use crate::format::weight::Weight;
use crate::logic::Variable;
use crate::semiring::WideFloat;

/// How the weights are written.
#[derive(Clone, Copy, PartialEq)]
enum Syntax {
    /// `c p weight literal weight 0`, of the competitions since 2021.
    Competition,
    /// `w literal weight`, of the 2020 competition and of Cachet.
    W,
    /// `c weights` followed by two weights per variable, of miniC2D.
    MiniC2d,
}

#[derive(Clone, Copy)]
struct Entry {
    literal: i32,
    weight: Weight,
    line: usize,
}

/// The weights that a file states.
#[derive(Default)]
pub(super) struct Weights {
    /// For each [`Syntax`], the weights that are written in it, in file order.
    entries: [Vec<Entry>; 3],
    /// The weight lines that lack the optional final 0, which help to detect a truncated file.
    unterminated_lines: Vec<usize>,
    has_terminated_line: bool,
}

impl Weights {
    pub(super) fn is_empty(&self) -> bool {
        self.entries.iter().all(Vec::is_empty)
    }

    pub(super) fn competition_line(&mut self, line: Line<'_>, numbering: &mut Numbering) -> Result<()> {
        self.single(Syntax::Competition, line, numbering)
    }

    pub(super) fn w_line(&mut self, line: Line<'_>, numbering: &mut Numbering) -> Result<()> {
        self.single(Syntax::W, line, numbering)
    }

    fn single(&mut self, syntax: Syntax, mut line: Line<'_>, numbering: &mut Numbering) -> Result<()> {
        let literal = line.literal()?;
        let weight = line.take_with(Weight::parse)?;
        numbering.mention(literal, line.number);
        self.entries[syntax as usize].push(Entry { literal, weight, line: line.number });
        match line.skip("0") {
            true => self.has_terminated_line = true,
            false => self.unterminated_lines.push(line.number),
        }
        line.end()
    }

    /// Parses the rest of a miniC2D `c weights` line: the weights of the literals 1, −1, 2, −2 and so on. A comment
    /// that does not go on with numbers is ignored.
    pub(super) fn minic2d_line(&mut self, mut line: Line<'_>) -> Result<()> {
        let is_number =
            |word: &str| word.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit());
        let mut rest = line.clone();
        if !(is_number(rest.take()) && (rest.is_done() || is_number(rest.word))) {
            return Ok(());
        }
        let entries = &mut self.entries[Syntax::MiniC2d as usize];
        while !line.is_done() {
            let variable = (entries.len() / 2 + 1) as i32;
            let literal = if entries.len().is_multiple_of(2) { variable } else { -variable };
            entries.push(Entry { literal, weight: line.take_with(Weight::parse)?, line: line.number });
        }
        Ok(())
    }

    /// Refuses a last line that lacks the 0 which ends every other weight line.
    pub(super) fn check_last_line(&self, last_line: usize) -> Result<()> {
        match self.unterminated_lines[..] {
            [line] if line == last_line && self.has_terminated_line => {
                Err(fault_on(line, "this weight does not end in 0 as the others do: is the file truncated?"))
            }
            _ => Ok(()),
        }
    }

    /// Returns one weight per literal, or `None` if the count is unweighted. A file that serves several counters may
    /// state its weights in several syntaxes, which must agree.
    pub(super) fn resolve(
        &self,
        variables: usize,
        is_wcnf: bool,
        task: Option<&str>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Vec<WideFloat>>> {
        let all = [Syntax::Competition, Syntax::W, Syntax::MiniC2d].into_iter().zip(&self.entries);
        let mut used = all.filter(|(_, entries)| !entries.is_empty());
        let Some((syntax, first)) = used.next() else {
            return Ok(task.filter(|task| task.contains('w')).map(|_| vec![WideFloat::ONE; 2 * variables]));
        };
        if let Some(task) = task.filter(|task| !task.contains('w')) {
            warnings.push(format!("the task is `{task}`, so the weights are ignored"));
            return Ok(None);
        }
        let weights = completed(syntax, first, variables, is_wcnf, warnings)?;
        for (syntax, other) in used {
            if completed(syntax, other, variables, is_wcnf, warnings)? != weights {
                let message =
                    format!("these weights differ from those in another dialect on line {}", first[0].line);
                return Err(fault_on(other[0].line, message));
            }
        }
        Ok(Some(weights))
    }

    /// Keeps only the weights of the `shown` (projected) variables, which must be sorted. Warns if another variable has
    /// a weight other than 1.
    pub(super) fn project(
        &self,
        all: &[WideFloat],
        shown: &[Variable],
        warnings: &mut Vec<String>,
    ) -> Vec<WideFloat> {
        let is_hidden = |entry: &&Entry| {
            shown.binary_search_by_key(&(literal_index(entry.literal) / 2), |shown| shown.index()).is_err()
        };
        let mut stated = self.entries.iter().flatten().filter(|entry| entry.weight.value != WideFloat::ONE);
        if let Some(Entry { line, .. }) = stated.find(is_hidden) {
            warnings.push(format!("line {line}: the weights of variables that are not shown are ignored"));
        }
        shown.iter().flat_map(|variable| &all[2 * variable.index()..][..2]).copied().collect()
    }
}

/// Returns one weight per literal: those in `entries`, and the dialect's defaults for the rest.
fn completed(
    syntax: Syntax,
    entries: &[Entry],
    variables: usize,
    is_wcnf: bool,
    warnings: &mut Vec<String>,
) -> Result<Vec<WideFloat>> {
    if syntax == Syntax::MiniC2d && entries.len() != 2 * variables {
        let message =
            format!("{} weights are listed, but {variables} variables need two each", entries.len());
        return Err(fault_on(entries[entries.len() - 1].line, message));
    }
    let is_cachet = syntax == Syntax::W && !is_wcnf && entries.iter().all(|entry| entry.literal > 0);
    let mut odd = None;
    let table = by_literal(entries, variables)?;
    let weights = table.as_chunks().0.iter().flat_map(|&pair| match pair {
        [None, None] if is_cachet => [0.5.into(); 2],
        [None, Some(only)] if is_cachet && only.weight.value == -WideFloat::ONE => [WideFloat::ONE; 2],
        [None, Some(only)] | [Some(only), None] if is_cachet || syntax == Syntax::Competition => {
            odd = odd.or(Some(only).filter(|only| !only.weight.is_probability()));
            pair.map(|entry| entry.map_or(only.weight.complement, |entry| entry.weight.value))
        }
        _ => pair.map(|entry| entry.map_or(WideFloat::ONE, |entry| entry.weight.value)),
    });
    let weights = weights.collect();
    warnings.extend(odd.map(|Entry { literal, weight, line }| {
        format!(
            "line {line}: the weight of {literal} is not a probability, and that of {} is missing: \
             it is taken to be one minus it, {}",
            -literal, weight.complement
        )
    }));
    Ok(weights)
}

/// Arranges the entries by literal index (−1, 1, −2, 2, …). Refuses a literal that has two different weights.
fn by_literal(entries: &[Entry], variables: usize) -> Result<Vec<Option<&Entry>>> {
    let mut table = vec![None; 2 * variables];
    for entry in entries {
        if let Some(earlier) = table[literal_index(entry.literal)].replace(entry)
            && earlier.weight.value != entry.weight.value
        {
            let message = format!("literal {} has another weight on line {}", entry.literal, earlier.line);
            return Err(fault_on(entry.line, message));
        }
    }
    Ok(table)
}
