//! The schemes by which tags mark the spans of a sentence.

use serde::{Deserialize, Serialize};

use super::explicit::misfit;
use super::fault::Fault;
use super::formulas::checksum;
use super::reading::Reading;
use super::table::{ArcTable, End};
use crate::logic::{Formula, Variable};

/// How tags mark spans, such as named entities or words.
///
/// A tag is one of the scheme's letters, with any type after a `-` or `_`, as in `B-PER`. All tags of a span
/// have one type. `O` is outside any span, and so is a special tag in brackets, such as `<unk>` or `[CLS]`.
///
/// ```
/// use burn_amc::Variables;
/// use burn_amc::logic::{TagScheme, tagging};
///
/// let mut vars = Variables::new();
/// let words = tagging(&vars.categorical_vec("tag", 2, 4), TagScheme::Bmes, &["B", "M", "E", "S"]);
/// assert!(words.holds(&vars, &[0, 2])? && !words.holds(&vars, &[0, 1])?); // A word must end.
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TagScheme {
    /// `B` begins a span and `I` continues it. It is also called IOB2.
    Bio,
    /// `I` begins a span or continues it. `B` only begins one right after another of its type.
    Iob1,
    /// A span is `B`, any number of `I`, and `E`, or else a single `S`. It is also called IOBES.
    Bioes,
    /// A span is `B`, any number of `I`, and `L`, or else a single `U`.
    Bilou,
    /// A span is `B`, any number of `M`, and `E`, or else a single `S`.
    Bmes,
}

/// Which tag must come before a tag.
#[derive(Clone, Copy, PartialEq)]
enum Follows {
    /// Any tag after which a span may end, or none.
    AnEnd,
    /// A tag of the same type, after which the span may continue.
    ItsType,
}

impl TagScheme {
    /// Lists the scheme's letters, each with what must precede it and whether its span may continue after it.
    fn letters(self) -> Vec<(&'static str, Follows, bool)> {
        use Follows::*;
        let closed = |[begin, inside, end, single]: [&'static str; 4]| {
            vec![(begin, AnEnd, true), (inside, ItsType, true), (end, ItsType, false), (single, AnEnd, false)]
        };
        match self {
            Self::Bio => vec![("B", AnEnd, true), ("I", ItsType, true)],
            Self::Iob1 => vec![("B", ItsType, true), ("I", AnEnd, true)],
            Self::Bioes => closed(["B", "I", "E", "S"]),
            Self::Bilou => closed(["B", "I", "L", "U"]),
            Self::Bmes => closed(["B", "M", "E", "S"]),
        }
    }

    /// Builds the automaton of the valid sequences of `tags`. Its state is the type of the open span, if there is one.
    pub(super) fn table(self, tags: &[impl AsRef<str>]) -> Result<ArcTable, Fault> {
        let letters = self.letters();
        let meanings = tags.iter().map(AsRef::as_ref).map(|tag| {
            let is_special =
                [('<', '>'), ('[', ']')].iter().any(|own| tag.starts_with(own.0) && tag.ends_with(own.1));
            let (letter, kind) = tag.split_once(['-', '_']).unwrap_or((tag, ""));
            match letters.iter().find(|own| own.0 == letter) {
                _ if is_special || (letter, kind) == ("O", "") => Ok((Follows::AnEnd, false, "")),
                Some(&(_, follows, goes_on)) => Ok((follows, goes_on, kind)),
                None => {
                    let forms: Vec<String> = letters.iter().map(|own| format!("`{}-TYPE`", own.0)).collect();
                    let (scheme, forms) = (format!("{self:?}").to_uppercase(), forms.join(", "));
                    Err(Fault::Invalid(format!(
                        "`{tag}` is no {scheme} tag: write `O`, {forms}, or a special tag such as `<unk>`"
                    )))
                }
            }
        });
        let meanings: Vec<(Follows, bool, &str)> = meanings.collect::<Result<_, _>>()?;
        let has_closing_letter = letters.iter().any(|own| !own.2);
        let table = ArcTable::explore((0..tags.len() as u32).collect(), None, |&open, found| {
            let may_end = open.is_none() || !has_closing_letter;
            for (&(follows, goes_on, kind), tag) in meanings.iter().zip(0..) {
                let is_allowed = if follows == Follows::AnEnd { may_end } else { open == Some(kind) };
                found.extend(is_allowed.then_some((tag, goes_on.then_some(kind), 0)));
            }
            may_end.then(End::default)
        });
        Ok(table?.minimal())
    }
}

/// Builds the rule that the variables are a valid tag sequence under `scheme`. `tags` names the variables' values.
///
/// A tag that the scheme lacks, or a number of tags other than each variable's number of values, is an
/// error where the formula is used.
///
/// ```
/// use burn_amc::Variables;
/// use burn_amc::logic::{TagScheme, tagging};
///
/// let mut vars = Variables::new();
/// let tags = vars.categorical_vec("tag", 3, 5);
/// let valid = tagging(&tags, TagScheme::Bilou, &["O", "B-PER", "L-PER", "U-PER", "<unk>"]);
/// assert!(valid.holds(&vars, &[1, 2, 4])? && !valid.holds(&vars, &[3, 0, 1])?);
/// # Ok::<(), burn_amc::Error>(())
/// ```
pub fn tagging(variables: &[Variable], scheme: TagScheme, tags: &[impl AsRef<str>]) -> Formula {
    Reading::built(variables, "the tag scheme", Some(checksum(tags)), |_| {
        misfit(variables, tags.len()).and_then(|()| scheme.table(tags))
    })
}

/// True when each `I-X` follows a `B-X` or an `I-X`: [`tagging`] under [`TagScheme::Bio`].
pub fn bio(variables: &[Variable], tags: &[impl AsRef<str>]) -> Formula {
    tagging(variables, TagScheme::Bio, tags)
}
