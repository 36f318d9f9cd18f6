//! An automaton, unrolled over some variables. No assignment has two ways through it.

use rustc_hash::FxHashMap;

use super::Variable;

/// A value, and the state of the next layer that it leads to.
pub(crate) type Arrow = (u32, u32);

/// The states before one variable.
pub(crate) struct Layer {
    pub(crate) variable: Variable,
    /// Where each state's arrows start, and where the last one's end.
    pub(super) bounds: Vec<u32>,
    pub(super) arrows: Vec<Arrow>,
}

impl Layer {
    pub(crate) fn new(variable: Variable) -> Self {
        Self { variable, bounds: vec![0], arrows: Vec::new() }
    }

    pub(crate) fn push(&mut self, arrows: impl IntoIterator<Item = Arrow>) {
        self.arrows.extend(arrows);
        self.bounds.push(self.arrows.len() as u32);
    }

    /// Each state's arrows.
    pub(crate) fn states(&self) -> impl ExactSizeIterator<Item = &[Arrow]> {
        self.bounds.windows(2).map(|bounds| &self.arrows[bounds[0] as usize..bounds[1] as usize])
    }
}

/// One layer per variable. The first has one state, and so has the end, unless nothing is accepted.
///
/// Each state lies on a way to the end, and no two of a layer have the same future. A state's
/// arrows are sorted by where they lead.
pub(crate) struct Layers {
    pub(crate) layers: Vec<Layer>,
    pub(crate) accepts_any: bool,
}

impl Layers {
    /// Goes backwards from the last states, of which some are `accepted`. It drops the states that
    /// reach none of those, and merges the ones that are left with equal arrows.
    pub(crate) fn reduced(mut layers: Vec<Layer>, accepted: impl Iterator<Item = bool>) -> Self {
        let mut renamed: Vec<Option<u32>> = accepted.map(|accepted| accepted.then_some(0)).collect();
        for layer in layers.iter_mut().rev() {
            let (mut reduced, mut known) =
                (Layer::new(layer.variable), FxHashMap::<Vec<Arrow>, u32>::default());
            let states = layer.states().map(|arrows| {
                let live = arrows.iter().filter_map(|&(value, next)| Some((value, renamed[next as usize]?)));
                let mut arrows: Vec<Arrow> = live.collect();
                arrows.sort_unstable_by_key(|&(value, next)| (next, value));
                let number = known.len() as u32;
                (!arrows.is_empty()).then(|| {
                    *known.entry(arrows).or_insert_with_key(|arrows| {
                        reduced.push(arrows.iter().copied());
                        number
                    })
                })
            });
            renamed = states.collect();
            *layer = reduced;
        }
        Self { layers, accepts_any: renamed.first().is_some_and(Option::is_some) }
    }
}
