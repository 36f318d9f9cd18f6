//! Formulas as text: declarations, weights, and formulas that must all hold.

mod expression;
mod meaning;
mod names;
mod tokens;

use rustc_hash::FxHashMap;

use self::meaning::Meaning;
use self::names::Names;
use self::tokens::{Infix, Symbol, Token, Tokens};
use super::document::Content;
use super::lines::{fault, quoted};
use super::weight::Weight;
use super::{Document, Format};
use crate::error::Result;
use crate::logic::{Formula, Literal, Variable};
use crate::semiring::WideFloat;

pub(super) fn read(text: &str) -> Result<Document> {
    let tokens = Tokens::new(text)?;
    if tokens.is_done() {
        return Err(fault("the file has nothing but comments"));
    }
    let mut file =
        File { tokens, names: Names::default(), weights: FxHashMap::default(), weighted: Vec::new() };
    let mut meaning = Meaning::default();
    let mut formulas = Vec::new();
    while !file.tokens.is_done() {
        // A word is only a keyword before a name or `!`, which no formula allows. So it can name a variable too.
        let is_keyword = matches!(file.tokens.peek(1).symbol, Symbol::Name | Symbol::Not);
        match file.tokens.peek(0).text {
            "bool" | "categorical" if is_keyword => file.declaration()?,
            "weight" if is_keyword => file.weight()?,
            _ if file.tokens.skip(Symbol::End) => {}
            _ => formulas.push(expression::formula(&mut file.tokens, &mut file.names, &mut meaning)?),
        }
    }
    let (weights, warnings) = (file.all_weights(), file.warnings());
    let content = Content::Formula {
        variables: file.names.variables,
        formula: Formula::all(formulas),
        projection: None,
    };
    Ok(Document { format: Format::Formula, content, weights, warnings })
}

struct File<'a> {
    tokens: Tokens<'a>,
    names: Names<'a>,
    weights: FxHashMap<Literal, Weight>,
    /// The name and the first literal of each `weight` line.
    weighted: Vec<(Token<'a>, Literal)>,
}

impl<'a> File<'a> {
    /// Parses a declaration: `bool a, b` or `categorical a, b: 10`.
    fn declaration(&mut self) -> Result<()> {
        let is_categorical = self.tokens.take().text == "categorical";
        let names = self.list(|tokens| tokens.expect(Symbol::Name, "a name"))?;
        let mut values = None;
        if is_categorical {
            self.tokens.expect(Symbol::Colon, "`:` and the number of values")?;
            let count = self.tokens.take();
            let parsed = count.text.parse().ok().filter(|&count| count > 0);
            values = Some(parsed.ok_or_else(|| count.expected("a positive number of values"))?);
        }
        self.tokens.expect(Symbol::End, "`,` or the end of the line")?;
        names.into_iter().try_for_each(|name| self.names.declare(name, values))
    }

    /// Parses a weight statement: `weight a: 0.3`, `weight !a: 0.7` or `weight colour: 0.2, 0.3, 0.5`.
    fn weight(&mut self) -> Result<()> {
        self.tokens.take();
        let is_negated = self.tokens.skip(Symbol::Not);
        let name = self.tokens.expect(Symbol::Name, "a name")?;
        let variable = self.names.resolve(name)?;
        self.tokens.expect(Symbol::Colon, "`:` and a weight")?;
        let weights = self.list(signed_weight)?;
        self.tokens.expect(Symbol::End, "the end of the line")?;
        let first = first_weighted_value(variable, name, is_negated, weights.len())?;
        self.weighted.push((name, variable.is(first)));
        for (value, weight) in (first..).zip(weights) {
            if self.weights.insert(variable.is(value), weight).is_some() {
                return Err(name.fault(format!("{} already has this weight set", quoted(name.name()))));
            }
        }
        Ok(())
    }

    fn list<T>(&mut self, item: impl Fn(&mut Tokens<'a>) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(&mut self.tokens)?];
        while self.tokens.skip(Symbol::Comma) {
            items.push(item(&mut self.tokens)?);
        }
        Ok(items)
    }

    fn warnings(&self) -> Vec<String> {
        let warnings = self.weighted.iter().filter_map(|&(name, literal)| {
            let (variable, weight) = (literal.variable(), &self.weights[&literal]);
            let is_alone = variable.literals().any(|other| !self.weights.contains_key(&other));
            let doubt = if self.names.is_stray(variable) {
                "has a weight, but is in no formula".to_owned()
            } else if is_alone && (weight.value.is_negative() || weight.complement.is_negative()) {
                format!(
                    "has one weight, which is no probability: the other is taken to be {}",
                    weight.complement
                )
            } else {
                return None;
            };
            Some(format!("line {}: {} {doubt}", name.line, quoted(name.name())))
        });
        warnings.collect()
    }

    /// Returns one weight per literal, or `None` if the text states none. A literal without a weight gets one minus
    /// that of its negation, or 1 if that has none either.
    fn all_weights(&self) -> Option<Vec<WideFloat>> {
        let weight = |literal: Literal| {
            let negation = literal.variable().is(usize::from(literal.value() == 0));
            let complement =
                || self.weights.get(&negation).map_or(WideFloat::ONE, |weight| weight.complement);
            self.weights.get(&literal).map_or_else(complement, |weight| weight.value)
        };
        (!self.weights.is_empty()).then(|| self.names.variables.literals().map(weight).collect())
    }
}

/// Returns the value of `variable` that the first of a statement's `count` weights belongs to. Refuses a `count` that
/// does not fit the variable.
fn first_weighted_value(
    variable: Variable,
    name: Token<'_>,
    is_negated: bool,
    count: usize,
) -> Result<usize> {
    match variable.is_boolean() {
        true if count == 1 => Ok(usize::from(!is_negated)),
        true => Err(name.fault("a Boolean literal has one weight")),
        false if count == variable.values() && !is_negated => Ok(0),
        false => {
            Err(name
                .fault(format!("expected the name alone and {} weights, one per value", variable.values())))
        }
    }
}

fn signed_weight(tokens: &mut Tokens<'_>) -> Result<Weight> {
    let sign = if tokens.skip(Symbol::Infix(Infix::Minus)) { "-" } else { "" };
    let number = tokens.expect(Symbol::Number, "a weight")?;
    Weight::parse(&format!("{sign}{}", number.text)).map_err(|message| number.fault(message))
}
