//! Turns a large decision diagram that skips no level into an unrolled automaton, whose circuit needs neither smoothing
//! nor factoring.

use super::edge::Edge;
use super::store::Store;
use crate::logic::layers::Layer;

/// The fewest nodes for which a diagram becomes layers. Below it, smoothing and factoring cost little, and may find
/// something to share.
const LARGE: usize = 1 << 14;

/// Converts the diagram at `root`, whose nodes are `reached`, to one automaton layer per variable. Returns `None` if it
/// is small, skips a level other than to a constant, needs over 64 arcs per node, or would gain from factoring.
pub(super) fn of(store: &Store, root: Edge, reached: &[Edge]) -> Option<Vec<Layer>> {
    (reached.len() >= LARGE).then_some(())?;
    let mut levels = vec![Vec::new(); store.level(root) as usize + 1];
    let mut numbers = vec![0; store.edge_bound()];
    for &edge in reached {
        let level = &mut levels[store.level(edge) as usize];
        numbers[edge.index()] = level.len() as u32;
        level.push(edge);
    }
    let (mut layers, mut arrows, mut straight) = (Vec::new(), Vec::new(), 0);
    // Below a jump to true, each layer has one more state, which accepts everything.
    let (mut allowance, mut accepts_all) = (64 * reached.len(), false);
    for level in (1..levels.len()).rev() {
        let (mut layer, anything) =
            (Layer::new(store.variable_at(level as u32)), levels[level - 1].len() as u32);
        let extra = accepts_all.then_some(Edge::TRUE);
        for edge in levels[level].iter().copied().chain(extra) {
            let whole = extra.filter(|&extra| extra == edge).map(|edge| (0..layer.variable.values(), edge));
            for (values, child) in store.branches(edge).chain(whole).filter(|branch| branch.1 != Edge::FALSE)
            {
                let is_next = || levels[level - 1].get(numbers[child.index()] as usize) == Some(&child);
                let next =
                    if child == Edge::TRUE { anything } else { is_next().then(|| numbers[child.index()])? };
                accepts_all |= child == Edge::TRUE;
                allowance = allowance.checked_sub(values.len())?;
                arrows.extend(values.map(|value| (value as u32, next)));
            }
            arrows.sort_unstable_by_key(|&(value, next)| (next, value));
            straight += usize::from(arrows[0].1 == arrows[arrows.len() - 1].1);
            layer.push(arrows.drain(..));
        }
        layers.push(layer);
    }
    // Nodes with a single successor form long products, which factoring would share.
    (4 * straight <= reached.len()).then_some(layers)
}
