//! The engine's error messages, which use the positions and variable names of the program's text.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Engine;
use super::proof::Proof;
use crate::error::{Error, Result};
use crate::program::database::Site;
use crate::program::database::variables::bound_by_proof;
use crate::program::ground::cone::Cone;
use crate::program::ground::graph::{Condition, Graph};
use crate::program::term::Term;

/// The most steps of a negative cycle that a message shows. A longer cycle is shown without its middle.
const LONGEST_CYCLE: usize = 12;

impl Engine<'_> {
    pub(super) fn error(&self, site: Option<Site>, message: String) -> Error {
        self.database.error(site, message)
    }

    pub(super) fn fault_in(&mut self, proof: &Proof, goal: Term, message: &str) -> Error {
        let goal = self.shown(proof, goal);
        self.error(proof.site, format!("{message}, in `{goal}`"))
    }

    /// Prints a term of a proof for an error message. Inside the library, prints the goal that led there instead.
    pub(super) fn shown(&mut self, proof: &Proof, term: Term) -> String {
        let term = proof.bindings.resolve(&mut self.terms, term);
        let clauses = &self.database.clauses;
        match proof.clause {
            Some(clause) if proof.is_written => self.terms.brief_with(term, clauses[clause].names()),
            None if !self.terms.is_internal(term) => self.terms.brief(term),
            _ => match proof.site {
                Some(Site { clause, goal })
                    if self.predicate(goal).is_some_and(|own| own.is_from_library) =>
                {
                    self.terms.brief_with(goal, clauses[clause].names())
                }
                _ => {
                    let call = self.tables.current_calls().find(|&call| !self.terms.is_internal(call));
                    self.terms.brief(call.unwrap_or(term))
                }
            },
        }
    }

    /// Fails on an uncertain answer with a free variable, since its probability would not be that of any one instance.
    pub(in crate::program) fn check_ground(&self, atom: u32, site: Option<Site>) -> Result<()> {
        let term = self.graph.term(atom);
        if self.terms.is_ground(term)
            || self.graph.is_certain(atom)
            || bound_by_proof(&self.terms, &[], Some(term)).is_empty()
        {
            return Ok(());
        }
        let message = format!(
            "non-ground answer: a proof of `{}` leaves a variable unbound, so it has no one probability. \
             Bind the variable in the clause, or name an instance",
            self.terms.brief(term)
        );
        Err(self.error(site, message))
    }

    /// Fails if an atom of the cone depends on its own negation.
    pub(super) fn check_stratified(&self, cone: &Cone) -> Result<()> {
        if !cone.graph.has_negation() {
            return Ok(());
        }
        let mut is_done = vec![false; cone.graph.atoms.len()];
        cone.graph.each_component(&cone.roots, |component| {
            for &user in component {
                for condition in cone.graph.conditions(user) {
                    if let Condition::Not(negated) = condition
                        && !is_done[negated as usize]
                    {
                        let site = self.negated_at.get(&cone.origins[negated as usize]).copied();
                        return Err(
                            self.error(site, self.describe_cycle(&cone.graph, component, user, negated))
                        );
                    }
                }
            }
            component.iter().for_each(|&atom| is_done[atom as usize] = true);
            Ok(())
        })
    }

    /// Describes, for an error message, the shortest cycle in which `user` needs the negation of `negated`.
    fn describe_cycle(&self, graph: &Graph, component: &[u32], user: u32, negated: u32) -> String {
        let members: FxHashSet<u32> = component.iter().copied().collect();
        // For each atom that was reached, the atom that needs it, and whether that is under negation.
        let mut needed_by = FxHashMap::from_iter([(negated, (user, true))]);
        let mut queue = VecDeque::from([negated]);
        while let Some(atom) = queue.pop_front() {
            for condition in graph.conditions(atom) {
                if let Some(next) =
                    condition.atom().filter(|next| members.contains(next) && !needed_by.contains_key(next))
                {
                    needed_by.insert(next, (atom, matches!(condition, Condition::Not(_))));
                    queue.push_back(next);
                }
            }
        }
        let mut path = vec![user];
        while let Some(&last) = path.last().filter(|&&last| last != negated) {
            path.push(needed_by[&last].0);
        }
        // Internal atoms are not shown, and pass their negation on to the atom after them.
        let (mut steps, mut is_negated) = (Vec::<(Term, bool)>::new(), false);
        for &atom in path.iter().rev() {
            let (term, is_under_negation) = (graph.term(atom), needed_by[&atom].1);
            is_negated |= is_under_negation;
            let repeats = !is_negated && steps.last().is_some_and(|&(last, _)| last == term);
            if !self.terms.is_internal(term) && !repeats {
                steps.push((term, std::mem::take(&mut is_negated)));
            }
        }
        let Some(&(start, _)) = steps.last() else { return "negative cycle".into() };
        steps[0].1 |= is_negated;
        let show = |&(term, sign): &(Term, bool)| {
            format!("`{}{}`", if sign { "\\+" } else { "" }, self.terms.brief(term))
        };
        let mut texts: Vec<String> = steps.iter().take(LONGEST_CYCLE).map(show).collect();
        if let [_, .., last] = &steps[(LONGEST_CYCLE - 1).min(steps.len())..] {
            texts[LONGEST_CYCLE - 1] =
                format!("{}, by way of {} more", show(last), steps.len() - LONGEST_CYCLE);
        }
        format!("negative cycle: `{}` needs {}", self.terms.brief(start), texts.join(", which needs "))
    }
}
