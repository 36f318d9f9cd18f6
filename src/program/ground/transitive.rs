//! Makes a transitive rule linear: `p(A,C) :- p(A,B), p(B,C)` is rewritten so that `p(B,C)` is a single step.
//!
//! The rule as written needs the formulas of all pairs, and proves a path once per bracketing. Call
//! a proof by two atoms of the head's predicate a *join*, and one by a single such atom a *turn*, as
//! in `p(A,B) :- p(B,A)`. If the ground joins are associative, and turns can be moved inside them,
//! every derivation can be rebracketed so that the right side of each join has no join at its top.
//! That is checked on the ground program, so guards, extra arguments and spelling do not matter.

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::{Atom, Condition, Graph, NONE};
use crate::error::Result;
use crate::program::meter::Meter;
use crate::program::term::{Signature, Terms};

/// Returns an equivalent graph, with the same atom numbers, in which transitive rules are linear. Returns
/// `None` if no rule can be rewritten.
pub(in crate::program) fn linearised(
    graph: &Graph,
    terms: &Terms,
    meter: &mut Meter,
) -> Result<Option<Graph>> {
    let predicate =
        |atom: u32| terms.signature(graph.term(atom)).filter(|_| graph.atoms[atom as usize].table != NONE);
    let shape = |atom: u32, proof: &[Condition]| match *proof {
        [Condition::Atom(from)] if predicate(from) == predicate(atom) => ProofForm::Turn(from),
        [Condition::Atom(a), Condition::Atom(b)]
            if [a, b].iter().all(|&side| predicate(side) == predicate(atom)) =>
        {
            ProofForm::Join(a, b)
        }
        _ => ProofForm::Step,
    };
    let atoms = 0..graph.atoms.len() as u32;
    let joins = |&atom: &u32| {
        graph.proofs(atom).any(|proof| proof.len() == 2 && matches!(shape(atom, proof), ProofForm::Join(..)))
    };
    let mut joined: FxHashMap<Signature, Relation> = atoms
        .clone()
        .filter(joins)
        .filter_map(|atom| Some((predicate(atom)?, Relation::default())))
        .collect();
    if joined.is_empty() {
        return Ok(None);
    }
    let mut step = || meter.step(0, || "while rewriting a transitive rule".into());
    let twins = twins(graph, &mut step)?;
    let own_proofs = |atom: u32| proofs_by(graph, atom, &twins).into_iter();
    for atom in atoms.clone().filter(|&atom| twins[atom as usize] == atom) {
        if let Some(relation) = predicate(atom).and_then(|predicate| joined.get_mut(&predicate)) {
            own_proofs(atom).for_each(|proof| relation.add(atom, shape(atom, &proof)));
        }
    }
    let mut linear = FxHashSet::default();
    for (predicate, relation) in &joined {
        if relation.can_be_rebracketed(&mut step)? {
            linear.insert(*predicate);
        }
    }
    if linear.is_empty() {
        return Ok(None);
    }
    // Each atom `a` gets a copy `count + a`, which holds by the derivations of `a` that have no join at their top.
    let (mut result, count) = (Graph::default(), atoms.end);
    atoms.clone().chain(atoms.clone()).for_each(|atom| _ = result.add_atom(graph.term(atom), NONE));
    for atom in atoms {
        if twins[atom as usize] != atom {
            result.add_proof(atom, &[Condition::Atom(twins[atom as usize])]);
        } else if predicate(atom).is_some_and(|predicate| linear.contains(&predicate)) {
            let has_steps = |atom: u32| {
                graph.proofs(atom).any(|proof| !matches!(shape(atom, proof), ProofForm::Join(..)))
            };
            result.add_proof(atom, &[Condition::Atom(count + atom)]);
            for proof in own_proofs(atom) {
                match shape(atom, &proof) {
                    ProofForm::Join(a, b) if has_steps(b) => {
                        result.add_proof(atom, &[Condition::Atom(a), Condition::Atom(count + b)])
                    }
                    ProofForm::Join(..) => {}
                    ProofForm::Turn(from) => result.add_proof(count + atom, &[Condition::Atom(count + from)]),
                    ProofForm::Step => result.add_proof(count + atom, &proof),
                }
            }
        } else {
            own_proofs(atom).for_each(|proof| result.add_proof(atom, &proof));
        }
    }
    Ok(Some(result))
}

enum ProofForm {
    Join(u32, u32),
    Turn(u32),
    Step,
}

/// Returns an atom's proofs, sorted and without duplicates, after each atom `a` in them is replaced by `twins[a]`.
fn proofs_by(graph: &Graph, atom: u32, twins: &[u32]) -> Vec<Vec<Condition>> {
    let replaced =
        |proof: &[Condition]| proof.iter().map(|c| c.map_atom(|atom| twins[atom as usize])).collect();
    let mut proofs: Vec<Vec<Condition>> = graph.proofs(atom).map(replaced).collect();
    proofs.sort_unstable();
    proofs.dedup();
    proofs
}

/// Maps each atom to its *twin*: the first answer with the same term, if their proofs are equal up to twins, and else
/// itself. Duplicates arise since the tables of `p(a,X)` and of `p(a,b)` each have an atom for `p(a,b)`.
fn twins(graph: &Graph, step: &mut impl FnMut() -> Result<()>) -> Result<Vec<u32>> {
    let mut firsts = FxHashMap::default();
    let first = |(number, atom): (u32, &Atom)| match atom.table {
        NONE => number,
        _ => *firsts.entry(atom.term).or_insert(number),
    };
    let mut twins: Vec<u32> = (0..).zip(&graph.atoms).map(first).collect();
    loop {
        let mut is_stable = true;
        for atom in (0..twins.len() as u32).rev() {
            step()?;
            let twin = twins[atom as usize];
            if twin != atom && proofs_by(graph, atom, &twins) != proofs_by(graph, twin, &twins) {
                (twins[atom as usize], is_stable) = (atom, false);
            }
        }
        if is_stable {
            return Ok(twins);
        }
    }
}

/// The ground proofs of one predicate that use two of its own atoms (*joins*) or just one (*turns*).
#[derive(Default)]
struct Relation {
    /// For each atom, the pairs of atoms that prove it by a join.
    joins: FxHashMap<u32, Vec<(u32, u32)>>,
    /// For each pair of atoms, the atoms that their join proves.
    products: FxHashMap<(u32, u32), Vec<u32>>,
    /// The atoms that each atom proves by a turn.
    turns: FxHashMap<u32, Vec<u32>>,
}

impl Relation {
    fn add(&mut self, atom: u32, shape: ProofForm) {
        match shape {
            ProofForm::Join(a, b) => {
                self.joins.entry(atom).or_default().push((a, b));
                self.products.entry((a, b)).or_default().push(atom);
            }
            ProofForm::Turn(from) => self.turns.entry(from).or_default().push(atom),
            ProofForm::Step => {}
        }
    }

    fn can_be_rebracketed(&self, step: &mut impl FnMut() -> Result<()>) -> Result<bool> {
        let joins = |atom: u32| self.joins.get(&atom).into_iter().flatten().copied();
        let products = |a: u32, b: u32| self.products.get(&(a, b)).into_iter().flatten().copied();
        let turns = |atom: u32| self.turns.get(&atom).into_iter().flatten().copied();
        for &x in self.joins.keys() {
            for (y, z) in joins(x) {
                // x = y·(u·v) must also be (y·u)·v, or be one of those three.
                for (u, v) in joins(z) {
                    step()?;
                    let mut lefts = products(y, u).chain([y, u]);
                    if ![y, u, v].contains(&x) && !lefts.any(|w| products(w, v).any(|product| product == x)) {
                        return Ok(false);
                    }
                }
                // A turn of y·z must be a join of those two or of their turns, or be one of them.
                let sides: Vec<u32> = [y, z].into_iter().chain(turns(y)).chain(turns(z)).collect();
                let joined = || sides.iter().flat_map(|&a| sides.iter().flat_map(move |&b| products(a, b)));
                if !turns(x)
                    .all(|turned| sides.contains(&turned) || joined().any(|product| product == turned))
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
