//! What stands before `::`: probabilities, learnable parameters and networks.

use serde::{Deserialize, Serialize};

use super::probability::{complete, distribution, probability};
use super::variables::bound_by_proof;
use crate::program::bindings::Bindings;
use crate::program::term::{Node, Term, Terms};

const FORMS: &str = "write `nn(net,[X],Y,[0,1,2])::p(X,Y)`, `nn(net,[X])::p(X)` or `nn(net,[X],Y)::p(X,Y)`";

/// A network that a program names in `nn(...)`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Network {
    pub(crate) name: String,
    /// The number of inputs, or `None` if the program gives a variable in place of their list.
    inputs: Option<usize>,
    pub(crate) output: Output,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    /// The probability of a neural fact.
    Truth,
    /// A distribution over this many values.
    Values(usize),
    /// A tensor for other networks.
    Tensor,
}

/// The learnable probabilities of one clause. All its ground instances share them, or with `t(P, Args...)` all
/// those that have the same `Args`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Parameter {
    /// The text of each head. A clause with one head has a Boolean variable.
    pub(crate) heads: Vec<String>,
    /// The clause without its probabilities and the names of its variables. Records are matched by this text.
    pub(crate) clause: String,
    /// The heads, shortened and joined by `;`, for error messages.
    pub(crate) written: String,
    /// The initial probability of each value of the variable: false then true for one head, else
    /// one per head and a last one for the remainder, if there is one. They add up to 1.
    pub(crate) initial: Vec<f64>,
    /// Whether the program left an initial value open, with `t(_)`.
    pub(crate) is_open: bool,
    pub(crate) owner: Owner,
}

/// Identifies a parameter: its learnable clause, and its key if the clause has one.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Owner {
    /// A position among the learnable clauses.
    pub(crate) clause: usize,
    /// For `t(P, Args...)`, the text of the list of those arguments.
    pub(crate) key: Option<String>,
}

/// The random part of a probabilistic clause.
#[derive(Clone)]
pub(in crate::program) struct Annotation {
    /// A tuple of the clause's variables. Each distinct instance of the tuple is one random variable.
    pub(in crate::program) instance: Term,
    /// A tuple of the variables that must be ground once the clause's body is proved.
    pub(in crate::program) required: Term,
    pub(in crate::program) heads: Vec<Term>,
    pub(in crate::program) kind: Kind,
}

#[derive(Clone)]
pub(in crate::program) enum Kind {
    /// Fixed probabilities: one arithmetic expression per head.
    Fixed(Vec<Term>),
    /// Each ground instance of `key` has its own parameter.
    Learned { parameter: usize, key: Option<Term> },
    /// For a neural predicate, `output` takes one of the values in `domain`.
    Neural { network: usize, inputs: Term, output: Option<Term>, domain: Vec<Term> },
    /// A network that outputs a tensor, so nothing is random: `output` is unified with `tensor`, the term
    /// `tensor(nn(Network, Inputs))`.
    Tensor { output: Term, tensor: Term },
}

#[derive(Clone, Default)]
pub(in crate::program) struct Declarations {
    pub(in crate::program) annotations: Vec<Annotation>,
    pub(in crate::program) networks: Vec<Network>,
    /// One per learnable clause, without a key.
    pub(in crate::program) parameters: Vec<Parameter>,
}

impl Declarations {
    /// Adds the annotation of a clause with one label per head, and returns its position.
    pub(in crate::program) fn annotate(
        &mut self,
        terms: &mut Terms,
        labels: &[Term],
        heads: &[Term],
        body: Option<Term>,
        variables: usize,
    ) -> Result<usize, String> {
        let any_is = |name| labels.iter().any(|&label| terms.parts(label).is_some_and(|(n, _)| n == name));
        let kind = if any_is("nn") {
            self.neural(terms, labels)?
        } else if any_is("t") {
            let owner = Owner { clause: self.parameters.len(), key: None };
            self.parameters.push(parameter(terms, labels, heads, body, owner)?);
            Kind::Learned { parameter: self.parameters.len() - 1, key: key(terms, labels)? }
        } else {
            if labels.iter().all(|&label| terms.is_ground(label)) {
                distribution(terms, &Bindings::default(), labels)?;
            }
            Kind::Fixed(labels.to_vec())
        };
        let (given, output) = match &kind {
            Kind::Fixed(labels) => (labels.clone(), None),
            Kind::Learned { key, .. } => (Vec::from_iter(*key), None),
            Kind::Neural { inputs, output, .. } => (vec![*inputs], *output),
            Kind::Tensor { output, tensor } => (vec![*tensor], Some(*output)),
        };
        let output = output.and_then(|output| terms.variable_number(output));
        let mut required = bound_by_proof(terms, heads, body);
        required.retain(|&number| Some(number) != output);
        required.extend(bound_by_proof(terms, &given, None));
        let mut term_of = |numbers: &mut dyn Iterator<Item = usize>| {
            let variables: Vec<Term> = numbers.map(|number| terms.variable(number)).collect();
            terms.compound("$instance", &variables)
        };
        let instance = term_of(&mut (0..variables).filter(|n| Some(*n) != output || required.contains(n)));
        let required = term_of(&mut required.into_iter());
        self.annotations.push(Annotation { instance, required, heads: heads.to_vec(), kind });
        Ok(self.annotations.len() - 1)
    }

    fn neural(&mut self, terms: &mut Terms, labels: &[Term]) -> Result<Kind, String> {
        let &[label] = labels else {
            return Err(format!("`nn` in a disjunction is not supported: {FORMS}"));
        };
        let (atom, inputs, output, domain) = match *terms.arguments(label) {
            [_, _, output] | [_, _, output, _] if !terms.is_variable(output) => {
                return Err(format!("the output of `nn` must be a variable: {FORMS}"));
            }
            [name, inputs] => (name, inputs, None, Vec::new()),
            [name, inputs, output] => (name, inputs, Some(output), Vec::new()),
            [name, inputs, output, domain] => {
                let values = terms.items(domain).filter(|items| !items.is_empty() && terms.is_ground(domain));
                let values = values.ok_or("the last argument of `nn` must be a list of ground values")?;
                (name, inputs, Some(output), values)
            }
            ref other => return Err(format!("`nn/{}` is not supported: {FORMS}", other.len())),
        };
        let count = terms.items(inputs).map(|items| items.len());
        let (Node::Atom(name), true) = (terms.node(atom), count.is_some() || terms.is_variable(inputs))
        else {
            return Err(format!("`nn` takes the name of a network and a list of inputs: {FORMS}"));
        };
        let kind = match (output, domain.len()) {
            (None, _) => Output::Truth,
            (_, 0) => Output::Tensor,
            (_, values) => Output::Values(values),
        };
        let declared = Network { name: name.to_string(), inputs: count, output: kind };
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
        Ok(match output {
            Some(output) if kind == Output::Tensor => {
                let call = terms.compound("nn", &[atom, inputs]);
                Kind::Tensor { output, tensor: terms.compound("tensor", &[call]) }
            }
            _ => Kind::Neural { network, inputs, output, domain },
        })
    }
}

/// Returns a learnable clause's key: the list of the `Args` in `t(P, Args...)`, or `None` if there are none.
fn key(terms: &mut Terms, labels: &[Term]) -> Result<Option<Term>, String> {
    let key = terms.arguments(labels[0])[1..].to_vec();
    if labels.iter().any(|&label| terms.arguments(label)[1..] != key) {
        return Err(
            "the heads of a disjunction must have the same arguments after the first in `t(...)`".into()
        );
    }
    Ok((!key.is_empty()).then(|| terms.list(&key)))
}

/// Builds the parameter of a learnable clause. Heads with `t(_)` start with equal shares of the probability
/// that the other heads leave, and a lone `t(_)` starts at ½.
fn parameter(
    terms: &mut Terms,
    labels: &[Term],
    heads: &[Term],
    body: Option<Term>,
    owner: Owner,
) -> Result<Parameter, String> {
    let given = labels.iter().map(|&label| match terms.parts(label) {
        Some(("t", &[value, ..])) if terms.is_variable(value) => Ok(None),
        Some(("t", &[value, ..])) => probability(terms, &Bindings::default(), value).map(Some),
        Some(("t", [])) => Err("`t/0` is not supported: write `t(0.5)` or `t(_)`".into()),
        _ => Err("a disjunction that mixes learnable and fixed probabilities is not supported".into()),
    });
    let given: Vec<Option<f64>> = given.collect::<Result<_, String>>()?;
    let open = given.iter().filter(|value| value.is_none()).count();
    let left = (1.0 - given.iter().flatten().sum::<f64>()).max(0.0);
    let share = if heads.len() == 1 { 0.5 } else { left / open.max(1) as f64 };
    let all = terms.compound("t", heads);
    let clause = body.map_or(all, |body| terms.compound(":-", &[all, body]));
    let clause = Bindings::default().canonical(terms, clause);
    Ok(Parameter {
        clause: terms.text(clause),
        heads: heads.iter().map(|&head| terms.text(head)).collect(),
        written: heads.iter().map(|&head| terms.brief(head)).collect::<Vec<_>>().join("; "),
        initial: complete(given.iter().map(|value| value.unwrap_or(share)).collect())?,
        is_open: open > 0,
        owner,
    })
}
