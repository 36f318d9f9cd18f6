//! ARFF files whose last attribute is `hierarchical`, as Clus writes them.

use std::path::Path;

use super::text;

const QUOTES: [char; 2] = ['\'', '"'];

/// A file's rows, with a column for each numeric attribute and for each value of a nominal one.
pub(crate) struct Table {
    pub(crate) attributes: Vec<Attribute>,
    /// The entries of the hierarchy: a tree's paths, or a DAG's edges.
    pub(crate) entries: Vec<String>,
    pub(crate) rows: Vec<Row>,
}

#[derive(PartialEq)]
pub(crate) enum Attribute {
    Numeric,
    Nominal(Vec<String>),
    /// A name or a date, which is no feature.
    Text,
}

#[derive(Clone)]
pub(crate) struct Row {
    /// NaN where a value is missing.
    pub(crate) features: Vec<f32>,
    pub(crate) labels: Vec<String>,
    /// The row's file and line number, for error messages.
    pub(crate) place: String,
}

pub(crate) fn read(path: &Path) -> Result<Table, String> {
    parse(&text::read(path)?, path)
}

/// Reads the text of a file. The path is for messages.
pub(crate) fn parse(text: &str, path: &Path) -> Result<Table, String> {
    let lines = text.lines().map(without_comment).zip(1..).filter(|(line, _)| !line.is_empty());
    let (mut table, mut in_data) =
        (Table { attributes: Vec::new(), entries: Vec::new(), rows: Vec::new() }, false);
    for (line, number) in lines {
        let place = format!("{}: line {number}", path.display());
        let (keyword, rest) = word(line);
        let outcome = match keyword.to_lowercase().as_str() {
            _ if in_data => row(line, &table.attributes, &place).map(|row| table.rows.push(row)),
            "@relation" => Ok(()),
            "@attribute" if !table.entries.is_empty() => {
                Err("the hierarchical attribute must be the last".into())
            }
            "@attribute" => attribute(word(rest).1, &mut table),
            "@data" if table.entries.is_empty() => {
                Err("no attribute before the data is `hierarchical`".into())
            }
            "@data" => {
                in_data = true;
                Ok(())
            }
            _ => Err("expected `@relation`, `@attribute` or `@data`".into()),
        };
        outcome.map_err(|fault: String| format!("{place}: {fault}"))?;
    }
    if table.rows.is_empty() { Err(format!("{}: there are no rows", path.display())) } else { Ok(table) }
}

/// The characters that are outside quotes, with their offsets. A quote opens only at the start of a
/// value, so that `5'-end` has none, and inside it `\` escapes the next character.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut open, mut is_escaped, mut at_start) = (None, false, true);
    text.char_indices().filter(move |&(_, c)| {
        let was_outside = open.is_none();
        open = match open {
            None => Some(c).filter(|_| at_start && QUOTES.contains(&c)),
            Some(quote) => Some(quote).filter(|_| is_escaped || c != quote),
        };
        is_escaped = open.is_some() && !is_escaped && c == '\\';
        at_start = c.is_whitespace() || ",{@".contains(c);
        was_outside && open.is_none()
    })
}

/// A `%` outside quotes starts a comment, unless it is inside a value such as `50%`.
fn without_comment(line: &str) -> &str {
    let is_comment = |at: usize| {
        let (before, after) = (&line[..at], &line[at + 1..]);
        let follows_value = before.ends_with(|c: char| !c.is_whitespace() && !"}'\"".contains(c));
        !follows_value || !after.trim_start().starts_with([',', '}', '/', '@'])
    };
    let end = unquoted(line).find(|&(at, c)| c == '%' && is_comment(at));
    line[..end.map_or(line.len(), |end| end.0)].trim()
}

/// A value without the quotes around it.
fn bare(value: &str) -> &str {
    let value = value.trim();
    QUOTES.iter().find_map(|&quote| value.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(value)
}

/// The first word, which may be quoted, and the rest.
fn word(text: &str) -> (&str, &str) {
    let end = unquoted(text).find(|&(_, c)| c.is_whitespace() || c == '{' || text.starts_with(QUOTES));
    let (word, rest) = text.split_at(end.map_or(text.len(), |end| end.0));
    (bare(word), rest.trim_start())
}

/// The pieces between the separators that are outside quotes.
fn pieces(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let ends = unquoted(text).filter(move |&(_, c)| c == separator).map(|end| end.0).chain([text.len()]);
    ends.scan(0, |start, end| Some(text[std::mem::replace(start, end + 1)..end].trim()))
}

/// The values between commas, without their quotes.
fn fields(text: &str) -> Vec<&str> {
    pieces(text, ',').map(bare).collect()
}

fn attribute(kind: &str, table: &mut Table) -> Result<(), String> {
    let (name, rest) = word(kind);
    let nominal = kind.strip_prefix('{').and_then(|values| values.strip_suffix('}'));
    table.attributes.push(match (name.to_lowercase().as_str(), nominal) {
        (_, Some(values)) => Attribute::Nominal(fields(values).into_iter().map(String::from).collect()),
        ("numeric" | "real" | "integer", _) => Attribute::Numeric,
        ("string" | "key" | "date", _) => Attribute::Text,
        ("hierarchical", _) => {
            table.entries =
                fields(rest).into_iter().filter(|entry| !entry.is_empty()).map(String::from).collect();
            return if table.entries.is_empty() {
                Err("the hierarchy lists no class".into())
            } else {
                Ok(())
            };
        }
        _ => return Err(format!("`{name}` is no type of attribute")),
    });
    Ok(())
}

fn row(line: &str, attributes: &[Attribute], place: &str) -> Result<Row, String> {
    let values = match line.strip_prefix('{').and_then(|sparse| sparse.strip_suffix('}')) {
        Some(sparse) => dense(sparse, attributes)?,
        None => fields(line),
    };
    if values.len() != attributes.len() + 1 {
        return Err(format!("expected {} values, and there are {}", attributes.len() + 1, values.len()));
    }
    let mut features = Vec::new();
    for (attribute, &value) in attributes.iter().zip(&values) {
        match attribute {
            Attribute::Text => {}
            Attribute::Numeric if value == "?" => features.push(f32::NAN),
            Attribute::Numeric => {
                let number = value.parse().ok().filter(|number: &f32| number.is_finite());
                features.push(number.ok_or_else(|| format!("`{value}` is no number"))?);
            }
            Attribute::Nominal(names) if value == "?" => features.extend(names.iter().map(|_| f32::NAN)),
            Attribute::Nominal(names) if names.iter().any(|name| name == value) => {
                features.extend(names.iter().map(|name| f32::from(name == value)));
            }
            Attribute::Nominal(names) => return Err(format!("`{value}` is none of {}", names.join(", "))),
        }
    }
    let labels = values[attributes.len()]
        .split('@')
        .map(|label| label.trim().trim_matches(QUOTES).to_owned())
        .collect();
    Ok(Row { features, labels, place: place.to_owned() })
}

/// Expands a sparse row to all its values. An omitted one is 0, or a nominal attribute's first value.
fn dense<'a>(sparse: &'a str, attributes: &'a [Attribute]) -> Result<Vec<&'a str>, String> {
    let unsaid =
        attributes.iter().map(|own| if let Attribute::Nominal(names) = own { &names[0] } else { "0" });
    let mut values: Vec<&str> = unsaid.chain(["?"]).collect();
    for field in pieces(sparse, ',') {
        let (index, value) = word(field);
        let place = index.parse().ok().and_then(|index: usize| values.get_mut(index));
        *place.ok_or_else(|| format!("`{index}` is no attribute's number, counted from 0"))? = bare(value);
    }
    Ok(values)
}
