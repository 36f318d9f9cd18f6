//! What stands before `::`: probabilities, learnable parameters and networks.

use std::collections::BTreeSet;

use super::arithmetic::evaluate;
use super::bindings::Bindings;
use super::term::{Node, Term, Terms};

/// How far rounding may take a probability, or a sum of them, out of the unit interval.
const TOLERANCE: f64 = 1e-9;

/// A network that a program names in `nn(...)`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Network {
    pub(crate) name: String,
    pub(crate) inputs: usize,
    /// The number of values of a neural predicate, or `None` for a neural fact.
    pub(crate) outputs: Option<usize>,
}

/// The learnable probabilities of one clause, which all its ground instances share.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Parameter {
    /// The text of each head. A clause with one head has a Boolean variable.
    pub(crate) heads: Vec<String>,
    /// The initial probability of each value of the variable: false then true for one head, else
    /// one per head and a last one for the remainder, if there is one. They add up to 1.
    pub(crate) initial: Vec<f64>,
    /// Whether the program left an initial value open, with `t(_)`.
    pub(crate) is_open: bool,
}

/// The random part of a probabilistic clause.
pub(super) struct Annotation {
    /// A term of the clause's variables. Each ground instance of it is one random variable.
    pub(super) instance: Term,
    pub(super) heads: Vec<Term>,
    pub(super) kind: Kind,
}

pub(super) enum Kind {
    /// One expression per head.
    Fixed(Vec<Term>),
    Learned(usize),
    /// For a neural predicate, `output` takes one of the values in `domain`.
    Neural {
        network: usize,
        inputs: Term,
        output: Option<Term>,
        domain: Vec<Term>,
    },
}

#[derive(Default)]
pub(super) struct Declarations {
    pub(super) annotations: Vec<Annotation>,
    pub(super) networks: Vec<Network>,
    pub(super) parameters: Vec<Parameter>,
}

impl Declarations {
    /// Adds the annotation of a clause with one label per head, and returns its position.
    pub(super) fn annotate(
        &mut self,
        terms: &mut Terms,
        labels: &[Term],
        heads: &[Term],
        body: Option<Term>,
    ) -> Result<usize, String> {
        let any_is = |name| labels.iter().any(|&label| terms.parts(label).is_some_and(|(n, _)| n == name));
        let kind = if any_is("nn") {
            self.neural(terms, labels)?
        } else if any_is("t") {
            self.parameters.push(parameter(terms, labels, heads)?);
            Kind::Learned(self.parameters.len() - 1)
        } else {
            if labels.iter().all(|&label| terms.is_ground(label)) {
                distribution(terms, &Bindings::default(), labels)?;
            }
            Kind::Fixed(labels.to_vec())
        };
        let mut variables = variables_of(terms, heads, body);
        match &kind {
            Kind::Fixed(labels) => variables.extend(variables_of(terms, labels, None)),
            Kind::Learned(_) => {}
            Kind::Neural { inputs, output, .. } => {
                variables.retain(|&number| Some(terms.variable(number)) != *output);
                variables.extend(variables_of(terms, &[*inputs], None));
            }
        }
        let variables: Vec<Term> = variables.into_iter().map(|number| terms.variable(number)).collect();
        let instance = terms.compound("instance", &variables);
        self.annotations.push(Annotation { instance, heads: heads.to_vec(), kind });
        Ok(self.annotations.len() - 1)
    }

    fn neural(&mut self, terms: &Terms, labels: &[Term]) -> Result<Kind, String> {
        const FORMS: &str = "write `nn(net,[X],Y,[0,1,2])::p(X,Y)` or `nn(net,[X])::p(X)`";
        let &[label] = labels else {
            return Err(format!("`nn` in a disjunction is not supported: {FORMS}"));
        };
        let (name, inputs, output, domain) = match *terms.arguments(label) {
            [name, inputs] => (name, inputs, None, Vec::new()),
            [name, inputs, output, domain] if terms.is_variable(output) => {
                let values = terms.items(domain).filter(|items| !items.is_empty() && terms.is_ground(domain));
                let values = values.ok_or("the last argument of `nn` must be a list of ground values")?;
                (name, inputs, Some(output), values)
            }
            [_, _, _, _] => return Err(format!("the output of `nn` must be a variable: {FORMS}")),
            ref other => return Err(format!("`nn/{}` is not supported: {FORMS}", other.len())),
        };
        let (Node::Atom(name), Some(items)) = (terms.node(name), terms.items(inputs)) else {
            return Err(format!("`nn` takes the name of a network and a list of inputs: {FORMS}"));
        };
        let outputs = output.map(|_| domain.len());
        let declared = Network { name: name.to_string(), inputs: items.len(), outputs };
        let network = self.networks.iter().position(|known| known.name == declared.name);
        let network = network.unwrap_or_else(|| {
            self.networks.push(declared.clone());
            self.networks.len() - 1
        });
        if self.networks[network] != declared {
            return Err(format!(
                "network `{name}` was declared before with other numbers of inputs or outputs"
            ));
        }
        Ok(Kind::Neural { network, inputs, output, domain })
    }
}

/// Heads with `t(_)` share equally what the others leave. A lone `t(_)` starts at one half.
fn parameter(terms: &Terms, labels: &[Term], heads: &[Term]) -> Result<Parameter, String> {
    let given = labels.iter().map(|&label| match terms.parts(label) {
        Some(("t", &[value])) if terms.is_variable(value) => Ok(None),
        Some(("t", &[value])) => probability(terms, &Bindings::default(), value).map(Some),
        Some(("t", others)) => {
            Err(format!("`t/{}` is not supported: write `t(0.5)` or `t(_)`", others.len()))
        }
        _ => Err("a disjunction that mixes learnable and fixed probabilities is not supported".into()),
    });
    let given: Vec<Option<f64>> = given.collect::<Result<_, String>>()?;
    let open = given.iter().filter(|value| value.is_none()).count();
    let left = (1.0 - given.iter().flatten().sum::<f64>()).max(0.0);
    let share = if heads.len() == 1 { 0.5 } else { left / open.max(1) as f64 };
    Ok(Parameter {
        heads: heads.iter().map(|&head| terms.text(head)).collect(),
        initial: complete(given.iter().map(|value| value.unwrap_or(share)).collect())?,
        is_open: open > 0,
    })
}

/// The probability of each value of a clause's variable, laid out as [`Parameter::initial`].
pub(super) fn distribution(terms: &Terms, bindings: &Bindings, labels: &[Term]) -> Result<Vec<f64>, String> {
    complete(labels.iter().map(|&label| probability(terms, bindings, label)).collect::<Result<_, _>>()?)
}

fn probability(terms: &Terms, bindings: &Bindings, label: Term) -> Result<f64, String> {
    let value =
        evaluate(terms, bindings, label).map_err(|why| format!("invalid probability: {why}"))?.float();
    if !(-TOLERANCE..=1.0 + TOLERANCE).contains(&value) {
        return Err(format!("invalid probability: {value} is not between 0 and 1"));
    }
    Ok(value.clamp(0.0, 1.0))
}

/// Adds the probability that no head is chosen.
fn complete(mut heads: Vec<f64>) -> Result<Vec<f64>, String> {
    let sum: f64 = heads.iter().sum();
    if heads.len() == 1 {
        return Ok(vec![1.0 - sum, sum]);
    }
    if sum > 1.0 + TOLERANCE {
        return Err(format!("invalid probability: the heads add up to {sum}, which is more than 1"));
    }
    // Each head may be off by the rounding to 15 decimals.
    if 1.0 - sum > 1e-15 * heads.len() as f64 {
        heads.push(1.0 - sum);
    } else {
        heads.iter_mut().for_each(|head| *head /= sum);
    }
    Ok(heads)
}

/// The numbers of the variables in some terms and a body, except those that only occur under
/// negation in the body, where they are never bound.
fn variables_of(terms: &Terms, others: &[Term], body: Option<Term>) -> BTreeSet<usize> {
    let (mut goals, mut pending) = (Vec::from_iter(body), others.to_vec());
    while let Some(goal) = goals.pop() {
        match terms.parts(goal) {
            Some(("," | ";", both @ [_, _])) => goals.extend(both),
            _ if terms.negated(goal).is_some() => {}
            _ => pending.push(goal),
        }
    }
    let mut variables = BTreeSet::new();
    while let Some(term) = pending.pop() {
        match terms.node(term) {
            Node::Variable(number) => variables.extend([*number]),
            _ if terms.is_ground(term) => {}
            _ => pending.extend(terms.arguments(term)),
        }
    }
    variables
}
