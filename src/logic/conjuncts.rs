//! Splitting a formula into its conjuncts, and extracting some of them as a formula of their own.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::dag::{Dag, Linear, Term, TermId};
use super::{Variable, Variables};

/// One of the conditions that make up a conjunction: a term, and the truth value that it must have.
pub(crate) type Conjunct = (TermId, bool);

/// Some conjuncts, copied out as a standalone formula over fresh variables. Conjuncts with the same
/// structure give equal `dag`s.
pub(crate) struct Excerpt {
    /// One fresh variable per mentioned variable, in order. A categorical one has a value for each mentioned value, and
    /// a last one that stands for any others.
    pub(crate) variables: Variables,
    pub(crate) dag: Dag,
    /// For each fresh variable: the original variable, and the map from its values to the fresh one's.
    pub(crate) scope: Vec<(Variable, Vec<u32>)>,
}

impl Dag {
    /// Flattens the term `root` into the conjuncts that must all hold, in the order of its operands. Negations are
    /// pushed inwards, so `!(a | b)` gives `!a` and `!b`.
    pub(crate) fn conjuncts(&self, root: TermId) -> Vec<Conjunct> {
        let (mut conjuncts, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![(root, true)]);
        while let Some((id, wanted)) = pending.pop() {
            match (&self.terms[id as usize], wanted) {
                _ if !seen.insert((id, wanted)) => {}
                (Term::Not(operand), _) => pending.push((*operand, !wanted)),
                (Term::And(operands), true) | (Term::Or(operands), false) => {
                    pending.extend(operands.iter().rev().map(|&operand| (operand, wanted)));
                }
                _ => conjuncts.push((id, wanted)),
            }
        }
        conjuncts
    }

    /// Lists the conjuncts' terms and subterms in post-order, which depends on their structure and not on their ids.
    fn below(&self, conjuncts: &[Conjunct]) -> Vec<TermId> {
        let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending: Vec<(TermId, bool)> = conjuncts.iter().rev().map(|&(id, _)| (id, false)).collect();
        while let Some((id, expanded)) = pending.pop() {
            if expanded {
                order.push(id);
            } else if seen.insert(id) {
                pending.push((id, true));
                pending
                    .extend(self.terms[id as usize].operands().iter().rev().map(|&operand| (operand, false)));
            }
        }
        order
    }

    fn mentions(&self, terms: &[TermId]) -> BTreeMap<Variable, BTreeSet<usize>> {
        let mut mentions: BTreeMap<Variable, BTreeSet<usize>> = BTreeMap::new();
        for &id in terms {
            if let Term::Literal(literal) = self.terms[id as usize] {
                mentions.entry(literal.variable()).or_default().insert(literal.value());
            }
        }
        mentions
    }

    /// The variables that a conjunct mentions, in order.
    pub(crate) fn scope(&self, conjunct: Conjunct) -> Vec<Variable> {
        self.mentions(&self.below(&[conjunct])).into_keys().collect()
    }

    pub(crate) fn excerpt(&self, conjuncts: &[Conjunct]) -> Excerpt {
        let order = self.below(conjuncts);
        let (mut variables, mut scope) = (Variables::new(), Vec::new());
        for (variable, values) in self.mentions(&order) {
            let mut classes = vec![values.len() as u32; variable.values()];
            if variable.is_boolean() {
                variables.boolean("");
                classes = vec![0, 1];
            } else {
                variables.categorical("", variable.values().min(values.len() + 1));
                values.into_iter().zip(0..).for_each(|(value, class)| classes[value] = class);
            }
            scope.push((variable, classes));
        }
        let ids: FxHashMap<TermId, TermId> = order.iter().copied().zip(0..).collect();
        let renamed = |operands: &[TermId]| operands.iter().map(|operand| ids[operand]).collect();
        let terms = order.iter().map(|&id| match &self.terms[id as usize] {
            Term::Literal(literal) => {
                let position = scope.partition_point(|entry| entry.0 < literal.variable());
                Term::Literal(variables.get(position).is(scope[position].1[literal.value()] as usize))
            }
            Term::Not(operand) => Term::Not(ids[operand]),
            Term::And(operands) => Term::And(renamed(operands)),
            Term::Or(operands) => Term::Or(renamed(operands)),
            Term::Xor(operands) => Term::Xor(operands.map(|operand| ids[&operand])),
            Term::Linear(sum) => {
                Term::Linear(Box::new(Linear { operands: renamed(&sum.operands), ..*sum.clone() }))
            }
        });
        let mut terms: Vec<Term> = terms.collect();
        let mut push = |term: Term| {
            terms.push(term);
            (terms.len() - 1) as TermId
        };
        let all =
            conjuncts.iter().map(|(id, wanted)| if *wanted { ids[id] } else { push(Term::Not(ids[id])) });
        let all = Term::And(all.collect());
        let roots = vec![push(all)];
        Excerpt { variables, dag: Dag { terms, roots }, scope }
    }

    /// Formats a conjunct for an error message, cut to three levels and three operands per operator.
    pub(crate) fn sketch(&self, variables: &Variables, (id, wanted): Conjunct) -> String {
        format!("{}{}", if wanted { "" } else { "!" }, self.text(variables, id, 3, 3))
    }

    /// Formats a term as infix text, down to `depth` levels and with up to `most` operands per operator.
    pub(crate) fn text(&self, variables: &Variables, id: TermId, depth: usize, most: usize) -> String {
        let term = &self.terms[id as usize];
        let list = |between: &str, weights: &[i64]| {
            let shown = term.operands().iter().take(most).enumerate().map(|(position, &operand)| {
                let weight = weights.get(position).filter(|&&weight| weight != 1);
                weight.map_or(String::new(), |weight| format!("{weight}*"))
                    + &self.text(variables, operand, depth - 1, most.min(8))
            });
            let more = term.operands().len().checked_sub(most).filter(|&more| more > 0);
            shown.chain(more.map(|more| format!("… {more} more"))).collect::<Vec<_>>().join(between)
        };
        match term {
            Term::Literal(literal) => variables.literal_name(*literal),
            _ if depth == 0 => "…".into(),
            Term::Not(_) => format!("!{}", list("", &[])),
            Term::And(_) => format!("({})", list(" & ", &[])),
            Term::Or(_) => format!("({})", list(" | ", &[])),
            Term::Xor(_) => format!("({})", list(" ^ ", &[])),
            Term::Linear(sum) => format!("({} <= {} <= {})", sum.low, list(" + ", &sum.weights), sum.high),
        }
    }
}
