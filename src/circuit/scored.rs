//! A rule with learned scores.

use super::{Circuit, Graph};
use crate::logic::Variables;
use crate::logic::scores::ScoreTable;

/// The circuit of a rule with learned [`Scores`](crate::logic::Scores). Its last variables are hidden: there is one for
/// each place where a score may count, and its value picks the score.
#[derive(Debug, Clone)]
pub(crate) struct Scored {
    pub(crate) circuit: Circuit,
    pub(crate) tables: Vec<ScoreTable>,
    /// The variables that are not hidden.
    pub(crate) variables: Variables,
}

impl Scored {
    /// Pairs a circuit with its score tables. Returns `None` if its last variables are not the tables' hidden
    /// variables.
    pub(crate) fn new(circuit: Circuit, tables: Vec<ScoreTable>) -> Option<Self> {
        let mut own = circuit.variables().as_slice();
        for table in tables.iter().rev() {
            let hidden = own.split_off(own.len().checked_sub(table.places)?..)?;
            let fits = table.scores <= circuit.variables().literal_count().max(1)
                && hidden.iter().all(|variable| variable.values() == table.scores + 1);
            fits.then_some(())?;
        }
        Some(Self { variables: circuit.variables().subset(own), circuit, tables })
    }

    /// Returns the factored graph with tied leaves: all hidden variables of one score table share their literals, which
    /// follow the other variables' literals. So a score has one label, however often it counts, and backprop adds up
    /// its gradient.
    pub(crate) fn tied(&self) -> Graph {
        let Graph { gates, roots } = self.circuit.factored();
        let mut leaves = self.variables.literal_count() as u32;
        let mut renamed: Vec<u32> = (0..leaves).collect();
        for table in &self.tables {
            let own = leaves..leaves + table.scores as u32 + 1;
            (0..table.places).for_each(|_| renamed.extend(own.clone()));
            leaves = own.end;
        }
        renamed.extend((leaves..).take(gates.node_count() - gates.literal_count()));
        let rename = |node: &u32| renamed[*node as usize];
        Graph { gates: gates.renamed(leaves as usize, rename), roots: roots.iter().map(rename).collect() }
    }
}
