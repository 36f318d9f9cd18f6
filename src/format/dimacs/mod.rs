//! DIMACS CNF, with the weights and projections that model counters have added to it.

mod weights;

use self::weights::Weights;
use super::document::{Content, Projection};
use super::lines::{Line, fault, fault_on, is_integer, lines, loose_end};
use super::numbering::{self, Numbering, check_count};
use super::{Document, Format};
use crate::error::Result;
use crate::logic::{Formula, Variable, Variables};

const MAXSAT: &str = "this is a MaxSAT file: its weights are on clauses, and a count needs them on literals";
const HEADER: &str = "the header `p cnf VARIABLES CLAUSES`";

pub(super) fn read(text: &str, variable_count: Option<usize>) -> Result<Document> {
    let mut file = File::default();
    let mut lines = lines(text);
    lines.by_ref().take_while(|line| line.word != "%").try_for_each(|line| file.line(line))?;
    // SATLIB's files end in `%` and `0`.
    if let Some(line) = lines.find(|line| !line.is_comment() && line.word != "0") {
        return Err(line.expected("the end of the file after `%`"));
    }
    loose_end(text).map_or(Ok(()), |(line, _)| file.weights.check_last_line(line))?;
    file.finish(variable_count)
}

#[derive(Clone, Copy)]
struct Header {
    line: usize,
    clauses: u64,
    /// Whether the header announces weights, as `p wcnf` does. MaxSAT files use that header too.
    weighted: bool,
}

#[derive(Default)]
struct File<'a> {
    header: Option<Header>,
    /// The task that a `c t` line declares: `mc`, `wmc`, `pmc` or `pwmc` (`w` is weighted, and `p` projected).
    task: Option<&'a str>,
    numbering: Numbering,
    /// The clauses, each ended by 0.
    literals: Vec<i32>,
    last_clause_line: usize,
    /// The variables that the count is projected on, if the file lists any.
    shown: Option<Vec<i32>>,
    weights: Weights,
    warnings: Vec<String>,
}

impl<'a> File<'a> {
    fn line(&mut self, mut line: Line<'a>) -> Result<()> {
        if line.is_comment() {
            return if line.skip("c") { self.comment(line) } else { Ok(()) };
        }
        match line.word {
            "p" | "P" => self.header(line),
            "w" => {
                line.take();
                self.weights.w_line(line, &mut self.numbering)
            }
            "vp" => {
                line.take();
                self.show(line)
            }
            "h" => Err(line.fault(MAXSAT)),
            _ if self.header.is_none() && line.is_integers() => {
                Err(line.fault(format!("expected {HEADER} before the clauses (a MaxSAT file has none)")))
            }
            _ if self.header.is_none() => Err(line.expected(HEADER)),
            "a" | "e" => Err(line.fault("quantifiers are not supported: project with `c p show`")),
            word if word.starts_with('x') => Err(line.fault("XOR clauses are not supported in DIMACS")),
            _ => self.clauses(line),
        }
    }

    fn header(&mut self, mut line: Line<'_>) -> Result<()> {
        if let Some(first) = self.header {
            return Err(line.fault(format!("a second header, after that on line {}", first.line)));
        }
        line.take();
        let weighted = line.skip("wcnf");
        let projected_too = !weighted && (line.skip("pwcnf") || line.skip("wpcnf"));
        if !(weighted || projected_too || line.skip("cnf") || line.skip("pcnf")) {
            return Err(line.expected("`cnf`, `wcnf` or `pcnf`"));
        }
        self.numbering.declared = Some(line.variable_count()?);
        let clauses = line.number("the number of clauses")?;
        // A third number is MaxSAT's weight of a hard clause, or else the number of variables to project on.
        if is_integer(line.word) {
            if weighted {
                return Err(line.fault(MAXSAT));
            }
            line.take();
        }
        self.header = Some(Header { line: line.number, clauses, weighted: weighted || projected_too });
        line.end()
    }

    /// Parses a comment line after its `c`, for directives such as `c p weight`. Prose that only starts like a
    /// directive is ignored.
    fn comment(&mut self, mut line: Line<'a>) -> Result<()> {
        match line.take() {
            "t" if matches!(line.word, "mc" | "wmc" | "pmc" | "pwmc" | "wpmc") => self.task = Some(line.word),
            "p" if line.skip("weight") => self.weights.competition_line(line, &mut self.numbering)?,
            "p" if line.skip("show") => self.show(line)?,
            "ind" if line.is_integers() => self.show(line)?,
            "weights" => self.weights.minic2d_line(line)?,
            _ => {}
        }
        Ok(())
    }

    fn show(&mut self, mut line: Line<'_>) -> Result<()> {
        let shown = self.shown.get_or_insert_default();
        while !line.is_done() && !line.skip("0") {
            if line.word.starts_with('-') {
                return Err(line.expected("a variable"));
            }
            let variable = line.literal()?;
            self.numbering.mention(variable, line.number);
            shown.push(variable);
        }
        line.end()
    }

    fn clauses(&mut self, mut line: Line<'_>) -> Result<()> {
        while !line.is_done() {
            let literal = line.literal_or_zero()?;
            self.numbering.mention(literal, line.number);
            self.literals.push(literal);
        }
        self.last_clause_line = line.number;
        Ok(())
    }

    fn finish(mut self, variable_count: Option<usize>) -> Result<Document> {
        let header = self.header.ok_or_else(|| fault(format!("the file lacks {HEADER}")))?;
        if header.weighted && self.weights.is_empty() && self.task.is_none() {
            let message = "`p wcnf` with no `w` line is a MaxSAT file, whose weights are on clauses: \
                           for an unweighted count, write `p cnf`";
            return Err(fault_on(header.line, message));
        }
        self.check_clauses(header)?;
        let variables = self.numbering.variables(variable_count, &mut self.warnings)?;
        let clauses = self.literals.split_inclusive(|&literal| literal == 0).map(|clause| {
            Formula::any(clause[..clause.len() - 1].iter().map(|&l| numbering::literal(&variables, l)))
        });
        let formula = Formula::all(clauses);
        let projection = self.projection(&variables);
        let mut weights =
            self.weights.resolve(variables.len(), header.weighted, self.task, &mut self.warnings)?;
        if let (Some(weights), Some(projection)) = (&mut weights, &projection) {
            *weights = self.weights.project(weights, &projection.shown, &mut self.warnings);
        }
        let content = Content::Formula { variables, formula, projection };
        Ok(Document { format: Format::Dimacs, content, weights, warnings: self.warnings })
    }

    fn check_clauses(&mut self, header: Header) -> Result<()> {
        let mut found = self.literals.iter().filter(|&&literal| literal == 0).count();
        match self.literals[..] {
            [.., last] if last != 0 => {
                let message = "the last clause does not end in 0: is the file truncated?";
                return Err(fault_on(self.last_clause_line, message));
            }
            [] if header.clauses > 0 => {
                let message = format!("the file is truncated: it has none of its {} clauses", header.clauses);
                return Err(fault_on(header.line, message));
            }
            // SATLIB's files end in `%` and `0`. If the `%` was stripped, that `0` is not an empty clause.
            [.., 0, 0] if found as u64 - 1 == header.clauses => {
                self.warnings
                    .push(format!("line {}: a 0 after the last clause is ignored", self.last_clause_line));
                self.literals.pop();
                found -= 1;
            }
            _ => {}
        }
        check_count("clauses", header.clauses, found, &mut self.warnings);
        Ok(())
    }

    fn projection(&mut self, all: &Variables) -> Option<Projection> {
        let Some(numbers) = &mut self.shown else {
            if let Some(task) = self.task.filter(|task| task.contains('p')) {
                self.warnings
                    .push(format!("the task is `{task}`, but with no `c p show` all variables count"));
            }
            return None;
        };
        numbers.sort_unstable();
        numbers.dedup();
        let shown: Vec<Variable> = numbers.iter().map(|&n| numbering::literal(all, n).variable()).collect();
        if shown.len() == all.len() {
            return None;
        }
        if let Some(task) = self.task.filter(|task| !task.contains('p')) {
            self.warnings.push(format!(
                "the task is `{task}`, but the count is projected on the {} of {} variables that `c ind`, \
                 `c p show` or `vp` lists: remove those lines to count over all",
                shown.len(),
                all.len()
            ));
        }
        Some(Projection { variables: all.subset(&shown), shown })
    }
}
