//! The `.amc` format, whose layout is in `docs/formats.md`.
//!
//! The checksum catches accidental damage, but not a faulty or malicious writer. So the content is
//! validated like that of any other file.

use super::import::AMBIGUOUS;
use super::lines::fault;
use super::sealed::{CIRCUIT, HEADER_LENGTH};
use super::{Document, Format, limits};
use crate::circuit::{Circuit, Gates, Kind, ambiguous_sum};
use crate::error::{Error, Result};
use crate::logic::Variables;
use crate::semiring::WideFloat;

pub(super) fn write(circuit: &Circuit, weights: Option<&[WideFloat]>) -> Result<Vec<u8>> {
    let variables = circuit.variables();
    if variables.len() > limits::VARIABLES || variables.literal_count() > limits::LITERALS {
        return Err(Error::Invalid(format!(
            "a .amc file holds at most {} variables and {} literals",
            limits::VARIABLES,
            limits::LITERALS
        )));
    }
    // Version 2 adds sequences, and is only written for a circuit that has one.
    let version = if variables.iter().any(|variable| variable.position().is_some()) { 2 } else { 1 };
    CIRCUIT.seal(version, &body(circuit, weights, version))
}

fn body(circuit: &Circuit, weights: Option<&[WideFloat]>, version: u32) -> Vec<u8> {
    let count = |count: usize| (count as u32).to_le_bytes();
    let list = |body: &mut Vec<u8>, nodes: &[u32]| {
        body.extend(count(nodes.len()));
        body.extend(nodes.iter().flat_map(|node| node.to_le_bytes()));
    };
    let (variables, gates) = (circuit.variables(), circuit.gates());
    let mut body = count(variables.len()).to_vec();
    for &variable in variables.as_slice() {
        if version >= 2 {
            body.extend(count(variable.position().map_or(0, |position| position + 1)));
        }
        body.extend(count(if variable.is_truth() { 0 } else { variable.own_values() }));
        body.extend(count(variables.name(variable).len()));
        body.extend(variables.name(variable).bytes());
    }
    body.extend(count(gates.node_count() - gates.literal_count()));
    for (_, kind, children) in gates.iter() {
        body.push(u8::from(kind == Kind::Product));
        list(&mut body, children);
    }
    list(&mut body, circuit.roots());
    body.push(u8::from(weights.is_some()));
    for (mantissa, exponent) in weights.into_iter().flatten().map(|weight| weight.parts()) {
        body.extend(mantissa.to_le_bytes());
        body.extend(exponent.to_le_bytes());
    }
    body
}

pub(super) fn read(file: &[u8]) -> Result<Document> {
    let (bytes, version) = CIRCUIT.open(file)?;
    let mut body = BodyReader { bytes, position: 0 };
    let variables = body.variables(version)?;
    let gates = body.gates(variables.literal_count())?;
    let roots = body.nodes(gates.node_count())?;
    let weights = body.flag()?.then(|| variables.literals().map(|_| body.weight()).collect()).transpose()?;
    if body.position < body.bytes.len() {
        return Err(body.invalid("there is more after the weights"));
    }
    let circuit = Circuit::from_gates(variables, &gates, &roots)
        .map_err(|overlap| fault(format!("node {}: {overlap}", overlap.product.0)))?;
    if let Some(sum) = ambiguous_sum(circuit.variables(), &gates, &roots) {
        return Err(fault(format!("node {}: {AMBIGUOUS}", sum.0)));
    }
    Ok(Document { weights, ..Document::of_circuit(Format::Amc, circuit, Vec::new()) })
}

/// A cursor over the body of a `.amc` file. It allocates for a stated count only once it has seen that many bytes.
struct BodyReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BodyReader<'a> {
    fn invalid(&self, why: impl std::fmt::Display) -> Error {
        fault(format!("the .amc file is invalid near byte {}: {why}", HEADER_LENGTH + self.position))
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let taken = self.bytes[self.position..].get(..length).ok_or_else(|| self.invalid("it ends early"))?;
        self.position += length;
        Ok(taken)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.take(N)?.try_into().expect("N bytes were taken"))
    }

    fn count(&mut self) -> Result<usize> {
        Ok(u32::from_le_bytes(self.array()?) as usize)
    }

    fn flag(&mut self) -> Result<bool> {
        match self.array()? {
            [flag @ (0 | 1)] => Ok(flag == 1),
            [other] => Err(self.invalid(format_args!("expected 0 or 1, found {other}"))),
        }
    }

    fn variables(&mut self, version: u32) -> Result<Variables> {
        let count = self.count()?;
        if count > limits::VARIABLES {
            return Err(
                self.invalid(format_args!("{count} is beyond the limit of {} variables", limits::VARIABLES))
            );
        }
        let mut variables = Variables::new();
        for _ in 0..count {
            let position = if version >= 2 { self.count()?.checked_sub(1) } else { None };
            if position.is_some_and(|position| position > variables.len()) {
                return Err(self.invalid("a sequence has more positions than there are variables"));
            }
            let (values, length) = (self.count()?, self.count()?);
            let own = if values == 0 { 2 } else { values };
            let name = str::from_utf8(self.take(length)?).map_err(|_| self.invalid("a name is not UTF-8"))?;
            if own + usize::from(position.is_some()) > limits::LITERALS - variables.literal_count() {
                return Err(
                    self.invalid(format_args!("it is beyond the limit of {} literals", limits::LITERALS))
                );
            }
            variables.declare(name.to_owned(), own, values == 0, position.map(|position| position as u32));
        }
        Ok(variables)
    }

    fn gates(&mut self, literals: usize) -> Result<Gates> {
        let mut gates = Gates::new(literals);
        for _ in 0..self.count()? {
            let kind = if self.flag()? { Kind::Product } else { Kind::Sum };
            let children = self.nodes(gates.node_count())?;
            if children.iter().any(|&child| matches!(gates.get(child), Some((Kind::Sum, [])))) {
                return Err(self.invalid("false is the child of a gate"));
            }
            gates.push(kind, &children);
        }
        Ok(gates)
    }

    /// Reads a length-prefixed list of node indices, each of which must be below `end`.
    fn nodes(&mut self, end: usize) -> Result<Vec<u32>> {
        let count = self.count()?;
        let (words, _) = self.take(count.saturating_mul(4))?.as_chunks();
        let nodes: Vec<u32> = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
        match nodes.iter().find(|&&node| node as usize >= end) {
            Some(node) => Err(self.invalid(format_args!("node {node} is used before it is defined"))),
            None => Ok(nodes),
        }
    }

    fn weight(&mut self) -> Result<WideFloat> {
        let parts = (f64::from_le_bytes(self.array()?), i64::from_le_bytes(self.array()?));
        let weight = WideFloat::new(parts.0, parts.1);
        if weight.parts() == parts && is_storable(weight) {
            Ok(weight)
        } else {
            Err(self.invalid("a weight is out of range"))
        }
    }
}

/// Whether a `.amc` file may hold this weight: it must be finite, with a binary exponent within ±2³⁶, so that the
/// exponent of a count cannot saturate.
pub(super) fn is_storable(weight: WideFloat) -> bool {
    weight.is_finite() && weight.parts().1.abs() <= 1 << 36
}
