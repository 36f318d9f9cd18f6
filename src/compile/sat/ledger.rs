//! A lower bound on the cost of any model that extends the solver's assignment.

use super::SatSolver;
use crate::compile::cnf::Lit;

/// A running lower bound on a model's cost: a constant, plus the cost of each input's cheapest literal that is not
/// false. An input is a variable of the formula.
pub(super) struct Ledger {
    /// For each variable of the formula, its literals with their costs, the cheapest first.
    choices: Vec<Vec<(Lit, f64)>>,
    /// For each variable of the formula, the index in its `choices` of the cheapest literal that is not false.
    skipped: Vec<usize>,
    total: f64,
    /// The undo log. For each update: its decision level, its input, and `skipped` and `total` before it. Undoing
    /// restores the total and subtracts nothing, so a huge cost leaves no rounding error behind.
    history: Vec<(usize, usize, usize, f64)>,
}

impl Ledger {
    /// Starts the bound at `floor` plus each input's lowest cost that is still possible. The solver must be at level 0.
    pub(super) fn new(mut choices: Vec<Vec<(Lit, f64)>>, floor: f64, solver: &SatSolver) -> Self {
        choices.iter_mut().for_each(|choices| choices.sort_by(|a, b| a.1.total_cmp(&b.1)));
        let total = floor + choices.iter().map(|choices| choices[0].1).sum::<f64>();
        let mut ledger = Self { skipped: vec![0; choices.len()], choices, total, history: Vec::new() };
        (0..ledger.choices.len()).for_each(|input| ledger.update(input, solver));
        ledger
    }

    pub(super) fn total(&self) -> f64 {
        self.total
    }

    /// Returns the cheapest literal of `input` that is not false.
    pub(super) fn cheapest(&self, input: usize) -> Lit {
        self.choices[input][self.skipped[input]].0
    }

    /// Returns how much more the next literal of `input` costs than its cheapest one that is not false, or 0 if none
    /// follows.
    pub(super) fn regret(&self, input: usize) -> f64 {
        match self.choices[input][self.skipped[input]..] {
            [(_, first), (_, second), ..] if second > first => second - first,
            _ => 0.0,
        }
    }

    /// Raises the bound if the cheapest literals of `input` have become false. Propagation has left at least one that
    /// is not.
    pub(super) fn update(&mut self, input: usize, solver: &SatSolver) {
        let (choices, before) = (&self.choices[input], self.skipped[input]);
        let is_open = |&at: &usize| solver.value(choices[at].0) != Some(false);
        if let Some(now) = (before..choices.len()).find(is_open).filter(|&now| now > before) {
            self.history.push((solver.level(), input, before, self.total));
            self.skipped[input] = now;
            if choices[now].1 > choices[before].1 {
                self.total += choices[now].1 - choices[before].1;
            }
        }
    }

    /// Undoes the updates that were made above a decision level.
    pub(super) fn rewind(&mut self, level: usize) {
        while let Some((_, input, skipped, total)) = self.history.pop_if(|rise| rise.0 > level) {
            (self.skipped[input], self.total) = (skipped, total);
        }
    }

    /// Iterates over the literals that, if chosen, would raise the bound to `limit` or beyond.
    pub(super) fn too_dear(&self, limit: f64) -> impl Iterator<Item = Lit> {
        self.choices.iter().zip(&self.skipped).flat_map(move |(choices, &skipped)| {
            let fits = move |cost: f64| self.total + (cost - choices[skipped].1) < limit;
            choices[skipped + 1..]
                .iter()
                .rev()
                .take_while(move |choice| !fits(choice.1))
                .map(|choice| choice.0)
        })
    }

    /// Returns a conflict clause for a bound that has reached `limit`: literals that are false now, of which one is
    /// true in each model that costs less.
    ///
    /// The inputs that raised the bound least are left out, for as long as the others still reach the limit.
    pub(super) fn explain(&self, limit: f64, solver: &SatSolver) -> Vec<Lit> {
        const SPELLED_OUT: usize = 4;
        let above_the_floor = &self.history[self.history.partition_point(|rise| rise.0 == 0)..];
        let mut firsts: Vec<(usize, usize)> = above_the_floor.iter().map(|rise| (rise.1, rise.2)).collect();
        firsts.sort_unstable();
        firsts.dedup_by_key(|first| first.0);
        let rise = |&(input, from): &(usize, usize)| {
            self.choices[input][self.skipped[input]].1 - self.choices[input][from].1
        };
        firsts.sort_by(|a, b| rise(b).total_cmp(&rise(a)));
        let (mut clause, mut total) = (Vec::new(), above_the_floor.first().map_or(self.total, |rise| rise.3));
        for first @ &(input, from) in &firsts {
            if total >= limit {
                break;
            }
            total += rise(first);
            let (cheaper, taken) = (&self.choices[input][from..self.skipped[input]], self.cheapest(input));
            match cheaper.len() > SPELLED_OUT && solver.value(taken) == Some(true) {
                true => clause.push(!taken),
                false => clause.extend(cheaper.iter().map(|choice| choice.0)),
            }
        }
        clause
    }
}
