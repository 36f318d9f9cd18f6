//! The cone of influence of some atoms: all of a ground program that they depend on, as a program of its own.

use super::graph::{Condition, Graph, NONE};

/// The sub-program that some root atoms depend on. Its atoms and choices are renumbered breadth first, so those
/// nearest to the roots come first.
pub(in crate::program) struct Cone {
    pub(in crate::program) graph: Graph,
    pub(in crate::program) roots: Vec<u32>,
    /// The number that each atom has in the whole program.
    pub(in crate::program) origins: Vec<u32>,
    /// The number that each choice has in the whole program.
    pub(in crate::program) choices: Vec<u32>,
}

/// Scratch maps from old to new numbers, for atoms and for choices. They are reused between cones, so that a
/// small cone of a large program is cheap.
#[derive(Default)]
pub(in crate::program) struct Marks([Vec<u32>; 2]);

impl Cone {
    pub(in crate::program) fn new(
        whole: &Graph,
        roots: &[u32],
        Marks([atom_marks, choice_marks]): &mut Marks,
    ) -> Self {
        let (mut graph, mut origins, mut choices) = (Graph::default(), Vec::new(), Vec::new());
        let roots = roots.iter().map(|&root| renumber(root, atom_marks, &mut origins)).collect();
        let mut conditions = Vec::new();
        while let Some(&origin) = origins.get(graph.atoms.len()) {
            let atom = graph.add_atom(whole.term(origin), whole.atoms[origin as usize].table);
            for proof in whole.proofs(origin) {
                conditions.clear();
                conditions.extend(proof.iter().map(|&condition| match condition {
                    Condition::Choice { choice, value } => {
                        Condition::Choice { choice: renumber(choice, choice_marks, &mut choices), value }
                    }
                    _ => condition.map_atom(|atom| renumber(atom, atom_marks, &mut origins)),
                }));
                graph.add_proof(atom, &conditions);
            }
        }
        origins.iter().for_each(|&atom| atom_marks[atom as usize] = NONE);
        choices.iter().for_each(|&choice| choice_marks[choice as usize] = NONE);
        Self { graph, roots, origins, choices }
    }
}

fn renumber(old: u32, marks: &mut Vec<u32>, olds: &mut Vec<u32>) -> u32 {
    if marks.len() <= old as usize {
        marks.resize(old as usize + 1, NONE);
    }
    if marks[old as usize] == NONE {
        marks[old as usize] = olds.len() as u32;
        olds.push(old);
    }
    marks[old as usize]
}
