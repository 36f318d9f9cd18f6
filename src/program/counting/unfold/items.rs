//! The conjuncts of the unfolding's DNF states, packed into integers that sort by the first choice that they depend on.

use crate::program::ground::graph::Condition;
use crate::program::ground::model::Model;

/// A packed conjunct. From the highest bits down: the first choice that it depends on (30 bits), its kind (2
/// bits), and an atom or a value (32 bits).
pub(super) type Item = u64;
pub(super) const TRUE: Item = u64::MAX;
pub(super) const FALSE: Item = u64::MAX - 1;
/// The kinds of item: an atom that is not expanded yet, `choice = value`, and `choice ≠ value`.
pub(super) const ATOM: u64 = 0;
pub(super) const IS: u64 = 1;
const IS_NOT: u64 = 2;

fn item(choice: u32, kind: u64, number: u32) -> Item {
    u64::from(choice) << 34 | kind << 32 | u64::from(number)
}

pub(super) fn parts(item: Item) -> (u32, u64, u32) {
    ((item >> 34) as u32, item >> 32 & 3, item as u32)
}

/// Returns the item for each atom: the constant or literal that it simplifies to, or else the atom itself.
/// Returns `None` if the model has a cycle, or negates anything but a literal or a constant.
pub(super) fn items(model: &Model) -> Option<Vec<Item>> {
    const UNKNOWN: Item = u64::MAX - 2;
    let mut items = vec![UNKNOWN; model.graph.atoms.len()];
    let outcome = model.graph.each_component(&model.roots, |component| {
        let &[atom] = component else { return Err(()) };
        let (mut lowest, mut count, mut is_certain) = (FALSE, 0, false);
        for proof in model.graph.proofs(atom) {
            let (mut least, mut length, mut can_hold) = (TRUE, 0, true);
            for &condition in proof {
                match translated(&items, condition).filter(|&item| item != UNKNOWN).ok_or(())? {
                    TRUE => {}
                    FALSE => can_hold = false,
                    item => (least, length) = (least.min(item), length + 1),
                }
            }
            if can_hold {
                (lowest, count, is_certain) = (lowest.min(least), count + length, is_certain || length == 0);
            }
        }
        items[atom as usize] = match count {
            _ if is_certain => TRUE,
            0 | 1 => lowest,
            _ => item(parts(lowest).0, ATOM, atom),
        };
        Ok(())
    });
    outcome.ok().map(|()| items)
}

#[inline]
pub(super) fn translated(items: &[Item], condition: Condition) -> Option<Item> {
    match condition {
        Condition::Choice { choice, value } => Some(item(choice, IS, value)),
        Condition::Atom(atom) => Some(items[atom as usize]),
        Condition::Not(atom) => match (items[atom as usize], parts(items[atom as usize])) {
            (TRUE, _) => Some(FALSE),
            (FALSE, _) => Some(TRUE),
            (_, (choice, kind @ (IS | IS_NOT), value)) => Some(item(choice, IS + IS_NOT - kind, value)),
            _ => None,
        },
    }
}
