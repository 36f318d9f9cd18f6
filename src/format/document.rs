//! What a file holds.

use super::Format;
use crate::circuit::Circuit;
use crate::compile::Compiler;
use crate::error::Result;
use crate::logic::{Formula, Variable, Variables};
use crate::semiring::WideFloat;

/// The content of a file: a formula or a circuit, with its weights if it has any.
///
/// ```
/// use burn_amc::{amc, compile::Compiler, format::Reader};
///
/// let document = Reader::new().parse("cat | dog -> animal")?;
/// assert_eq!(amc::model_count(&document.circuit(&Compiler::new())?), 5u8.into());
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Document {
    pub(super) format: Format,
    pub(super) content: Content,
    pub(super) weights: Option<Vec<WideFloat>>,
    pub(super) warnings: Vec<String>,
}

#[derive(Debug, Clone)]
pub(super) enum Content {
    Circuit(Circuit),
    Formula { variables: Variables, formula: Formula, projection: Option<Projection> },
}

/// The variables of a projected model count, which ranges over only some of the formula's variables.
#[derive(Debug, Clone)]
pub(super) struct Projection {
    /// The variables that are counted, as declared for the formula and in that order.
    pub(super) shown: Vec<Variable>,
    /// The shown variables, declared again without the hidden ones.
    pub(super) variables: Variables,
}

impl Document {
    pub(super) fn of_circuit(format: Format, circuit: Circuit, warnings: Vec<String>) -> Self {
        Self { format, content: Content::Circuit(circuit), weights: None, warnings }
    }

    /// The format of the file that was read.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The variables of the file's [`circuit`](Self::circuit). For a projected count, only those that it ranges over.
    ///
    /// Where a format numbers its variables, their names are `1`, `2` and so on.
    pub fn variables(&self) -> &Variables {
        match &self.content {
            Content::Circuit(circuit) => circuit.variables(),
            Content::Formula { projection: Some(projection), .. } => &projection.variables,
            Content::Formula { variables, .. } => variables,
        }
    }

    /// The file's weights, if it has any: one per literal of [`variables`](Self::variables).
    ///
    /// They are in the order of [`Variables::literals`]. A weight is finite, and may be negative.
    pub fn weights(&self) -> Option<&[WideFloat]> {
        self.weights.as_deref()
    }

    /// Warnings about problems that did not stop the reading, such as a wrong count in the file's header.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The file's formula with all its variables, even those projected away, or `None` if the file holds a circuit.
    pub fn formula(&self) -> Option<(&Variables, &Formula)> {
        match &self.content {
            Content::Circuit(_) => None,
            Content::Formula { variables, formula, .. } => Some((variables, formula)),
        }
    }

    /// The variables of the [`formula`](Self::formula) that a projected count ranges over, or `None` if all count.
    pub fn projection(&self) -> Option<&[Variable]> {
        match &self.content {
            Content::Formula { projection: Some(projection), .. } => Some(&projection.shown),
            _ => None,
        }
    }

    /// Returns the file's circuit, or compiles the file's formula under any projection that it has.
    ///
    /// # Errors
    ///
    /// If the compiler runs out of budget or is cancelled.
    pub fn circuit(&self, compiler: &Compiler) -> Result<Circuit> {
        match &self.content {
            Content::Circuit(circuit) => Ok(circuit.clone()),
            Content::Formula { variables, formula, projection: None } => compiler.compile(variables, formula),
            Content::Formula { variables, formula, projection: Some(projection) } => {
                compiler.compile_projected(variables, formula, &projection.shown)
            }
        }
    }
}
