//! A deterministic automaton unrolled over a list of variables: a decision diagram with one layer per variable.

use rustc_hash::FxHashMap;

use super::Variable;

/// A transition of an unrolled automaton: a value, and the index of the state in the next layer that it leads to.
pub(crate) type Arrow = (u32, u32);

/// One layer of an unrolled automaton: the states that read `variable`, with their transitions.
pub(crate) struct Layer {
    pub(crate) variable: Variable,
    /// Offsets into `arrows`: state `i` has `arrows[bounds[i]..bounds[i + 1]]`.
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

    /// Iterates over the layer's states, giving each one's outgoing transitions.
    pub(crate) fn states(&self) -> impl ExactSizeIterator<Item = &[Arrow]> {
        self.bounds.windows(2).map(|bounds| &self.arrows[bounds[0] as usize..bounds[1] as usize])
    }
}

/// An unrolled automaton, with one layer per variable. It has one start state and one final state,
/// unless it accepts nothing.
///
/// It is reduced: every state can reach the final one, and no two states of a layer accept the same suffixes. A state's
/// transitions are sorted by their target.
pub(crate) struct Layers {
    pub(crate) layers: Vec<Layer>,
    pub(crate) accepts_any: bool,
}

impl Layers {
    /// Minimises the layers in one backward pass: drops the states that reach no accepting final state, and merges
    /// those with equal transitions. `accepted` says which final states accept.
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
