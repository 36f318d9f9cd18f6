//! The [stored](crate::stored) form of a circuit, and the making of a circuit from the gates of a `.amc` file.

use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::{Circuit, Gates, Graph, Halt, Kind, Mentioned, Overlap, Shared};
use crate::logic::Variables;
use crate::logic::stored::{StoredVariables, indices_of};
use crate::stored::{Words, are_bounds};

impl Circuit {
    /// Makes a circuit of gates, none of which may have false as a child. It checks that they are decomposable, and
    /// smooths them. Unlike a builder it simplifies nothing, so the gates of a circuit give that very circuit back.
    pub(crate) fn from_gates(variables: Variables, gates: &Gates, roots: &[u32]) -> Result<Self, Overlap> {
        Self::smoothed(variables, gates, roots, &mut |_, _| true).map_err(Halt::overlap)
    }
}

/// A circuit together with its factored form, so that reading it neither smooths nor factors.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredCircuit {
    variables: StoredVariables,
    /// The variables that the graphs are over, unless that is all of them.
    mentioned: Option<Words>,
    graph: StoredGraph,
    /// The factored graph, or `None` if `graph` needs no factoring and is evaluated itself.
    factored: Option<StoredGraph>,
}

#[derive(Serialize, Deserialize)]
struct StoredGraph {
    /// A bit for each gate, which is set for a product.
    kinds: Words,
    bounds: Words,
    children: Words,
    roots: Words,
}

impl StoredCircuit {
    pub(crate) fn of(circuit: &Circuit) -> Self {
        let core = circuit.core().map_or(circuit, |core| &core.1);
        let factored = core.factored();
        Self {
            variables: StoredVariables::of(circuit.variables()),
            mentioned: circuit.core().map(|(mentioned, _)| indices_of(&mentioned.0)),
            graph: StoredGraph::of(core.graph()),
            factored: (!core.is_ready_made()).then(|| StoredGraph::of(factored)),
        }
    }

    pub(crate) fn restored(self) -> Option<Circuit> {
        let all = self.variables.restored().filter(|own| !own.is_open())?;
        let mentioned = self.mentioned.map_or(Some(None), |own| all.all_at(&own).map(Some))?;
        let is_subset = |own: &Vec<_>| own.len() < all.len() && own.is_sorted_by(|a, b| a < b);
        let variables = match &mentioned {
            Some(own) => is_subset(own).then(|| all.subset(own))?,
            None => all.clone(),
        };
        let graph = self.graph.restored(&variables)?;
        let factored = self.factored.map_or(Some(None), |own| own.restored(&variables).map(Some))?;
        factored.as_ref().is_none_or(|own| own.roots.len() == graph.roots.len()).then_some(())?;
        let core = Circuit(Arc::new(Shared {
            variables,
            core: None,
            graph: graph.into(),
            factored: factored.into(),
        }));
        let Some(mentioned) = mentioned else { return Some(core) };
        let core = Some((Mentioned(mentioned), core));
        Some(Circuit(Arc::new(Shared {
            variables: all,
            core,
            graph: OnceLock::new(),
            factored: OnceLock::new(),
        })))
    }
}

impl StoredGraph {
    fn of(Graph { gates, roots }: &Graph) -> Self {
        let word =
            |kinds: &[Kind]| kinds.iter().rfold(0, |bits, &own| bits << 1 | u32::from(own == Kind::Product));
        Self {
            kinds: gates.kinds.chunks(32).map(word).collect(),
            bounds: Words(gates.bounds.clone()),
            children: Words(gates.children.clone()),
            roots: Words(roots.clone()),
        }
    }

    fn restored(self, variables: &Variables) -> Option<Graph> {
        let Self {
            kinds: Words(bits),
            bounds: Words(bounds),
            children: Words(children),
            roots: Words(roots),
        } = self;
        let count = bounds.len().checked_sub(1).filter(|count| count.div_ceil(32) == bits.len())?;
        let kind =
            |gate: usize| if bits[gate / 32] >> (gate % 32) & 1 == 1 { Kind::Product } else { Kind::Sum };
        let literals = variables.literal_count() as u32;
        let nodes =
            literals.checked_add(count.try_into().ok()?).filter(|_| are_bounds(&bounds, children.len()))?;
        let gates = Gates { literals, kinds: (0..count).map(kind).collect(), bounds, children };
        let is_in_order = gates.iter().all(|(node, _, children)| children.iter().all(|&child| child < node));
        (is_in_order && roots.iter().all(|&root| root < nodes)).then_some(Graph { gates, roots })
    }
}
