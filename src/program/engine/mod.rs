//! Query-directed grounding by tabled resolution.
//!
//! Each distinct call has a table, which is solved once. A proof that makes the call continues
//! with each of the table's answers, and notes that answer's atom as a condition, so the ground
//! program is as large as the proofs' steps, not as their number. Calls that depend on each other
//! complete together, and a negation waits for its table to complete unless it is part of such a
//! group (Chen and Warren, "Tabled Evaluation with Delaying for General Logic Programs", 1996).

mod choices;
mod goals;
mod tables;

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::bindings::Bindings;
use super::database::{Database, Site};
use super::graph::{Condition, Graph};
use super::meter::Meter;
use super::term::{Term, Terms};
use crate::error::{Error, Result};
use tables::Tables;

/// A partial proof of an answer to a table's call.
#[derive(Clone)]
struct Proof {
    table: usize,
    head: Term,
    /// The clause in use, unless the table's call is a built-in.
    clause: Option<usize>,
    site: Option<Site>,
    /// What is left to prove, last first.
    goals: Vec<Term>,
    bindings: Bindings,
    conditions: Vec<Condition>,
}

/// A proof that has called `goal`, and needs its answers.
#[derive(Clone)]
struct Consumer {
    proof: Proof,
    goal: Term,
}

enum Task {
    Run(Proof),
    /// Tries these clauses on a table's call.
    Resolve {
        table: usize,
        clauses: std::vec::IntoIter<usize>,
        site: Option<Site>,
    },
    /// Reached when all that a new table set going has been done.
    Finish {
        table: usize,
    },
    Consume {
        table: usize,
        consumer: Consumer,
    },
    Negate {
        table: usize,
        proof: Proof,
    },
    /// Continues a proof with each of these answers of a table.
    Feed {
        table: usize,
        consumer: Rc<Consumer>,
        answers: Range<usize>,
    },
}

pub(super) struct Engine<'a> {
    pub(super) database: &'a Database,
    pub(super) terms: Terms,
    pub(super) graph: Graph,
    pub(super) meter: Meter,
    tables: Tables,
    /// The choice of each annotation's ground instance.
    choices: FxHashMap<(usize, Term), u32>,
    /// A stack of tasks, each with the memory of all up to it.
    tasks: Vec<(Task, usize)>,
}

impl<'a> Engine<'a> {
    pub(super) fn new(database: &'a Database, meter: Meter) -> Self {
        Self {
            database,
            terms: Terms::extending(&database.terms),
            graph: Graph::default(),
            meter,
            tables: Tables::default(),
            choices: FxHashMap::default(),
            tasks: Vec::new(),
        }
    }

    /// The atoms of all answers to a goal.
    pub(super) fn solve(&mut self, goal: Term, site: Option<Site>) -> Result<Vec<u32>> {
        let call = Bindings::default().canonical(&mut self.terms, goal);
        let (table, is_new) = self.tables.find(call);
        if is_new {
            self.open(table, site)?;
        }
        while let Some((task, _)) = self.tasks.pop() {
            self.perform(task)?;
            self.check_budget()?;
        }
        Ok(self.tables[table].answers.clone())
    }

    fn perform(&mut self, task: Task) -> Result<()> {
        match task {
            Task::Run(proof) => return self.run(proof),
            Task::Resolve { table, mut clauses, site } => {
                let Some(clause) = clauses.next() else { return Ok(()) };
                if clauses.len() > 0 {
                    self.push(Task::Resolve { table, clauses, site });
                }
                return self.resolve(table, clause, site);
            }
            Task::Finish { table } => self.tables.finish(table),
            Task::Consume { table, consumer } => {
                let consumer = Rc::new(consumer);
                self.tables.subscribe(table, &consumer);
                self.feed(table, consumer, 0..self.tables[table].answers.len());
            }
            Task::Negate { table, mut proof } => {
                if self.negate(table, &mut proof) {
                    return self.run(proof);
                }
            }
            Task::Feed { table, consumer, answers } => {
                self.feed(table, consumer.clone(), answers.start + 1..answers.end);
                return self.resume(Rc::unwrap_or_clone(consumer), self.tables[table].answers[answers.start]);
            }
        }
        Ok(())
    }

    fn push(&mut self, task: Task) {
        let own = match &task {
            Task::Run(proof) | Task::Negate { proof, .. } => proof.bytes(),
            Task::Consume { consumer, .. } => consumer.proof.bytes(),
            Task::Feed { consumer, .. } => consumer.proof.bytes(),
            Task::Resolve { clauses, .. } => size_of_val(clauses.as_slice()),
            Task::Finish { .. } => 0,
        };
        let below = self.tasks.last().map_or(0, |(_, bytes)| *bytes);
        self.tasks.push((task, below + own + size_of::<Task>()));
    }

    fn feed(&mut self, table: usize, consumer: Rc<Consumer>, answers: Range<usize>) {
        if !answers.is_empty() {
            self.push(Task::Feed { table, consumer, answers });
        }
    }

    /// Sets the solving of a new table going.
    fn open(&mut self, table: usize, site: Option<Site>) -> Result<()> {
        let call = self.tables[table].call;
        self.push(Task::Finish { table });
        if let Some(predicate) = self.predicate(call) {
            let clauses = predicate.candidates(&self.terms, call).into_iter();
            self.push(Task::Resolve { table, clauses, site });
            return Ok(());
        }
        self.builtin(call, site)?;
        let bindings = Bindings::new(self.terms.variable_count(call));
        let (goals, conditions) = (vec![call], Vec::new());
        self.push(Task::Run(Proof { table, head: call, clause: None, site, goals, bindings, conditions }));
        Ok(())
    }

    fn resolve(&mut self, table: usize, number: usize, caller: Option<Site>) -> Result<()> {
        let clause = &self.database.clauses[number];
        let mut proof = Proof {
            table,
            head: clause.head,
            clause: Some(number),
            site: caller,
            goals: Vec::from_iter(clause.body),
            bindings: Bindings::new(clause.variables),
            conditions: Vec::new(),
        };
        let call = proof.bindings.import(&mut self.terms, self.tables[table].call);
        if self.unify(&mut proof, clause.head, call)? { self.run(proof) } else { Ok(()) }
    }

    fn resume(&mut self, Consumer { mut proof, goal }: Consumer, atom: u32) -> Result<()> {
        let answer = proof.bindings.import(&mut self.terms, self.graph.atoms[atom as usize].term);
        if !self.graph.is_certain(atom) {
            proof.conditions.push(Condition::Atom(atom));
        }
        if self.unify(&mut proof, goal, answer)? { self.run(proof) } else { Ok(()) }
    }

    /// Adds the condition that a table has no true answer, and says whether that can hold.
    fn negate(&mut self, table: usize, proof: &mut Proof) -> bool {
        let Some(atom) = self.tables.any_answer(table, &mut self.graph) else { return true };
        let negated_at = &mut self.graph.atoms[atom as usize].negated_at;
        *negated_at = negated_at.or(proof.site);
        proof.conditions.push(Condition::Not(atom));
        !self.graph.is_certain(atom)
    }

    /// Records a finished proof, and passes its answer on if that is new.
    fn conclude(&mut self, proof: &Proof) {
        // ProbLog drops just this contradiction, and lists other impossible answers with probability 0.
        if let [.., Condition::Atom(a), Condition::Not(b)] | [.., Condition::Not(a), Condition::Atom(b)] =
            proof.conditions[..]
            && a == b
        {
            return;
        }
        let (table, answer) = (proof.table, proof.bindings.canonical(&mut self.terms, proof.head));
        if self.tables.add_answer(table, answer, &proof.conditions, &mut self.graph) {
            let count = self.tables[table].answers.len();
            for consumer in self.tables[table].consumers.clone() {
                self.feed(table, consumer, count - 1..count);
            }
        }
    }

    fn unify(&self, proof: &mut Proof, a: Term, b: Term) -> Result<bool> {
        proof.bindings.unify(&self.terms, a, b).map_err(|message| self.error(proof.site, message))
    }

    fn error(&self, site: Option<Site>, message: String) -> Error {
        self.database.error(site, message)
    }

    fn check_budget(&mut self) -> Result<()> {
        let tasks = self.tasks.last().map_or(0, |(_, bytes)| *bytes);
        self.meter.step(self.terms.bytes() + self.graph.bytes + self.tables.bytes() + tasks, || {
            format!(
                "while solving `{}`: the program may have endlessly many calls or answers; if not, raise the budget",
                self.terms.brief(self.tables.current_call())
            )
        })
    }
}

impl Proof {
    fn bytes(&self) -> usize {
        96 + 4 * self.goals.len() + 8 * self.bindings.len() + size_of_val(&self.conditions[..])
    }
}
