//! A rule split into several circuits (*parts*): its count and marginals by belief propagation, and its best model.

mod coupling;
mod dual;
mod messages;
mod propagation;
mod rounds;
mod search;

pub(in crate::kernel) use self::coupling::coupling;
use self::propagation::Propagation;
pub(crate) use self::search::most_probable;
use super::labels::Rows;
use super::memory::Scratch;
use super::numbers::{Algebra, Lanes, Real, Wide};
use super::tile::{Tile, Write, write_marginals};
use crate::kernel::{Mode, Query};

/// Answers the query for each row of the tiles.
pub(super) fn answer<const N: usize>(tiles: &mut [Tile<'_, N>], scratch: &mut Scratch, write: Write<'_, N>) {
    tiles.iter_mut().for_each(|tile| answer_one(tile, scratch, write));
}

fn answer_one<const N: usize>(tile: &mut Tile<'_, N>, scratch: &mut Scratch, write: Write<'_, N>) {
    let (pass, rows) = (tile.pass, tile.rows);
    let factors = pass.constraint.factors().expect("the rule is in parts");
    let Scratch { priors, literals, extra, values, gradients, .. } = scratch;
    let priors = priors.view::<Wide<N>>(rows.layout.literals);
    let scale = rows.priors(priors);
    let mut propagation = Propagation::new(factors, rows, priors, [literals, extra, values, gradients]);
    let count = propagation.run(rows).scaled(scale.possible);
    if pass.query == Query::Marginals {
        let beliefs = propagation.beliefs(count.support());
        write_marginals(pass, tile.values, |literal| beliefs[literal]);
    } else if pass.query == Query::LogMarginals {
        let beliefs = propagation.wide_beliefs(count.support());
        write_marginals(pass, tile.values, |literal| beliefs[literal]);
    } else {
        tile.values.fill(Lanes::ZERO);
        let wants_gradient = pass.mode != Mode::Values;
        tile.values[0] = scale.log_of(count);
        if wants_gradient {
            propagation.gradient(rows, count.support(), tile.gradient);
        }
        if rows.layout.binding.conditional {
            let evidence = rows.condition();
            let condition = Rows { evidence: &evidence, ..rows };
            tile.values[0] = scale.log_ratio(count, propagation.run(condition));
            if wants_gradient {
                let mut of_whole = vec![Lanes::ZERO; tile.gradient.len()];
                propagation.gradient(condition, count.support(), &mut of_whole);
                tile.gradient
                    .iter_mut()
                    .zip(of_whole)
                    .for_each(|(slope, of_whole)| *slope = *slope - of_whole);
            }
        }
    }
    write(tile, &Vec::from_iter(0..tile.len));
}
