//! Replaces each `tensor(i)` of a query by a placeholder, so that queries that differ only there share a grounding.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::{Goal, TENSOR_SPELLINGS};

/// A placeholder is this atom with a number appended. It replaces the `i` of a `tensor(i)`.
const PLACEHOLDER: &str = "amc_placeholder_";

/// The two-way map between one query's tensor indices, the `i` of `tensor(i)`, and their placeholders' numbers.
#[derive(Debug, Default)]
pub(super) struct Placeholders {
    /// The tensor index that each placeholder stands for.
    tensors: Vec<usize>,
    numbers: FxHashMap<usize, usize>,
}

impl Placeholders {
    /// The goal with a placeholder for each tensor that is not `kept`, numbered by first appearance.
    pub(super) fn of(goal: &Goal, kept: &FxHashSet<usize>) -> (Goal, Self) {
        let mut own = Self::default();
        let text = replace(&goal.text, "", |index| {
            own.number(index, kept);
            own.inside(index)
        });
        (Goal { text, facts: goal.facts.with_stand_ins(|index| own.number(index, kept)) }, own)
    }

    /// Returns the number of a tensor's placeholder, and assigns one on first use. A `kept` tensor has none.
    fn number(&mut self, index: usize, kept: &FxHashSet<usize>) -> Option<usize> {
        let fresh = || {
            self.tensors.push(index);
            self.tensors.len() - 1
        };
        (!kept.contains(&index)).then(|| *self.numbers.entry(index).or_insert_with(fresh))
    }

    /// Returns the text with each `tensor(i)`'s index replaced by its placeholder, if it has one.
    pub(super) fn hide(&self, text: &str) -> String {
        replace(text, "", |index| self.inside(index))
    }

    /// Returns what to write inside `tensor(...)` for this index: its placeholder, or else the index itself.
    fn inside(&self, index: usize) -> String {
        match self.numbers.get(&index) {
            Some(number) => format!("{PLACEHOLDER}{number}"),
            None => index.to_string(),
        }
    }

    /// Returns each placeholder's atom, with the tensor index that it stands for as text.
    pub(super) fn stand_ins(&self) -> Vec<(String, String)> {
        let numbered = self.tensors.iter().enumerate();
        numbered.map(|(number, index)| (format!("{PLACEHOLDER}{number}"), index.to_string())).collect()
    }

    /// Returns the text with each placeholder replaced by its tensor index. This undoes `hide`.
    pub(super) fn reveal(&self, text: &str) -> String {
        replace(text, PLACEHOLDER, |number| match self.tensors.get(number) {
            Some(index) => index.to_string(),
            None => format!("{PLACEHOLDER}{number}"),
        })
    }

    /// Returns [`reveal`](Self::reveal) of the text, memoised in `known` so that equal texts share one allocation.
    pub(super) fn reveal_shared(
        &self,
        text: &Arc<str>,
        known: &mut FxHashMap<Arc<str>, Arc<str>>,
    ) -> Arc<str> {
        match known.get(text) {
            Some(revealed) => revealed.clone(),
            None => known.entry(text.clone()).or_insert(self.reveal(text).into()).clone(),
        }
    }
}

/// Whether a text has `tensor(i)` or a placeholder in it.
pub(super) fn names_tensor(text: &str) -> bool {
    ["", PLACEHOLDER].iter().any(|prefix| replace(text, prefix, |_| String::new()) != text)
}

/// The `i` of the term `tensor(i)`.
pub(super) fn tensor_index(term: &str) -> Option<usize> {
    leading_tensor(term, "").filter(|(.., after)| after.is_empty()).map(|(_, index, _)| index)
}

/// Parses a leading `tensor(<prefix><number>)`. Returns its text up to the argument, the number, and the text after the
/// closing bracket.
fn leading_tensor<'a>(text: &'a str, prefix: &str) -> Option<(&'static str, usize, &'a str)> {
    let start = TENSOR_SPELLINGS.into_iter().find(|start| text.starts_with(start))?;
    let inside = text[start.len()..].trim_start().strip_prefix(prefix)?;
    let after = inside.trim_start_matches(|c: char| c.is_ascii_digit());
    // A program has no integers beyond `i64`, and its parser must get to say so.
    let number: i64 = inside[..inside.len() - after.len()].parse().ok()?;
    Some((start, number.try_into().ok()?, after.trim_start().strip_prefix(')')?))
}

/// Rewrites the argument of each `tensor(<prefix><number>)` in the text to `with(number)`. Quoted text is left alone,
/// and so is everything from the first comment on, since a comment may hold a stray quote.
fn replace(text: &str, prefix: &str, mut with: impl FnMut(usize) -> String) -> String {
    let (mut output, mut rest, mut quote) = (String::with_capacity(text.len()), text, None);
    while let Some(c) = rest.chars().next() {
        if quote.is_none() && (c == '%' || rest.starts_with("/*")) {
            return output + rest;
        }
        let continues = |last: char| last.is_alphanumeric() || matches!(last, '_' | '\'');
        if quote.is_none()
            && !output.ends_with(continues)
            && let Some((start, number, after)) = leading_tensor(rest, prefix)
        {
            output.extend([start, &with(number), ")"]);
            rest = after;
            continue;
        }
        let escaped = rest[c.len_utf8()..].chars().next().filter(|_| c == '\\' && quote.is_some());
        let (taken, after) = rest.split_at(c.len_utf8() + escaped.map_or(0, char::len_utf8));
        output += taken;
        rest = after;
        quote = match quote {
            None => matches!(c, '\'' | '"').then_some(c),
            Some(open) => (c != open).then_some(open),
        };
    }
    output
}
