//! Encodes a rule's automata as one buffer of words for the GPU.
//!
//! The buffer starts with a header for each table. A header refers to a list of lists by the address of its bounds.
//! Those are addresses too, so list `i` is the words from `code[bounds + i]` to `code[bounds + i + 1]`.

use std::sync::{Arc, Mutex, PoisonError};

use cubecl::prelude::*;
use cubecl::server::Handle;

use crate::kernel::Tables;
use crate::kernel::automata::Lowered;
use crate::kernel::gpu::allocation;
use crate::lists::Lists;

/// The offsets of the fields in a table's header.
pub(super) mod header {
    /// The number of states, and in the next two fields those of classes and of arc weights.
    pub(crate) const STATES: u32 = 0;
    pub(crate) const CLASSES: u32 = 1;
    pub(crate) const WEIGHTS: u32 = 2;
    /// The address of each value's class. `ENDS` has that of each state's `[final weight, whether the event holds]`.
    pub(crate) const CLASS_OF: u32 = 3;
    pub(crate) const ENDS: u32 = 4;
    /// The lists of each class's values. `SCORES` has each weight's scores, with the predicted ones numbered after the
    /// shared.
    pub(crate) const MEMBERS: u32 = 5;
    pub(crate) const SCORES: u32 = 6;
    /// The lists of arcs grouped by source state. The next three fields group them by target, by class, and by score.
    pub(crate) const LEAVING: u32 = 7;
    pub(crate) const ENTERING: u32 = 8;
    pub(crate) const READING: u32 = 9;
    pub(crate) const SCORING: u32 = 10;
    pub(crate) const WORDS: u32 = 11;
}

/// The words of an arc: `[from, to, class, weight]`. In a score's list, a final weight is an arc to [`NOWHERE`].
pub(super) const ARC_WORDS: u32 = 4;
/// The target of the arc that stands for a final weight, and also the final weight of a state that does not accept.
pub(super) const NOWHERE: u32 = u32::MAX;

/// The copies of a rule's transition tables that devices hold. `None` marks a device that they do not fit.
#[derive(Default)]
pub(crate) struct TableUploads(Mutex<Vec<(cubecl::Device, Option<Arc<Uploaded>>)>>);

pub(super) struct Uploaded {
    pub(super) code: Handle,
    pub(super) sizes: Sizes,
}

/// The largest numbers of states, classes, weights and arcs in any of a rule's tables.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sizes {
    pub(super) states: usize,
    pub(super) classes: usize,
    pub(super) weights: usize,
    /// The most arcs that leave or enter one state. `reading` has the most that read one class, and `scoring` the most
    /// that have one `[shared, predicted]` score.
    pub(super) degree: usize,
    pub(super) reading: usize,
    pub(super) scoring: [usize; 2],
}

/// Returns `[number of shared scores, number of predicted scores per position]`.
pub(super) fn score_counts(tables: &Tables) -> [usize; 2] {
    [false, true]
        .map(|kind| tables.scores.iter().filter(|own| own.is_predicted == kind).map(|own| own.scores).sum())
}

impl Uploaded {
    /// Returns the device's copy of the tables, which is uploaded on first use, or `None` if they take more than
    /// `most_bytes`.
    pub(super) fn of(
        tables: &Tables,
        device: &cubecl::Device,
        client: &Client,
        most_bytes: usize,
    ) -> Option<Arc<Self>> {
        let mut uploads = tables.gpu.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = uploads.iter().find(|upload| upload.0 == *device) {
            return known.clone();
        }
        let (mut code, mut sizes) =
            (vec![0; tables.lowered.len() * header::WORDS as usize], Sizes::default());
        let fits = tables.lowered.iter().enumerate().all(|(number, lowered)| {
            let own = encode(lowered, tables, &mut code, &mut sizes);
            code[number * own.len()..][..own.len()].copy_from_slice(&own);
            size_of_val(&code[..]) <= most_bytes
        });
        let uploaded = fits.then(|| {
            log::debug!("uploading {} automata of up to {} states", tables.lowered.len(), sizes.states);
            Arc::new(Self { code: allocation::upload(client, &code), sizes })
        });
        uploads.push((device.clone(), uploaded.clone()));
        uploaded
    }
}

/// Appends a table, and returns its header.
fn encode(
    lowered: &Lowered,
    tables: &Tables,
    code: &mut Vec<u32>,
    sizes: &mut Sizes,
) -> [u32; header::WORDS as usize] {
    let (table, [shared, predicted]) = (&lowered.table, score_counts(tables));
    let mut scores = Lists::default();
    for picks in table.weights.iter() {
        let mut next = [0, shared as u32];
        scores.push(picks.iter().zip(&tables.scores).filter_map(|(&pick, own)| {
            let next = &mut next[usize::from(own.is_predicted)];
            let first = std::mem::replace(next, *next + own.scores as u32);
            pick.checked_sub(1).map(|score| first + score)
        }));
    }
    let arcs = table.arcs.keyed().map(|(from, arc)| [from, arc.to, arc.class, arc.weight]);
    let ends =
        table.ends.iter().zip(0..).filter_map(|(end, state)| Some([state, NOWHERE, 0, end.as_ref()?.weight]));
    let scored = arcs
        .clone()
        .chain(ends)
        .flat_map(|arc| scores[arc[3] as usize].iter().map(move |&score| (score, arc)));
    let by = |lists: usize, key: usize| Lists::grouped(lists, arcs.clone().map(move |arc| (arc[key], arc)));
    let (leaving, entering, reading) =
        (by(table.states(), 0), by(table.states(), 1), by(table.class_count, 2));
    let scoring = Lists::grouped(shared + predicted, scored);

    let longest = |most: usize, lists: &mut dyn Iterator<Item = &[[u32; 4]]>| {
        lists.map(<[_]>::len).fold(most, usize::max)
    };
    *sizes = Sizes {
        states: sizes.states.max(table.states()),
        classes: sizes.classes.max(table.class_count),
        weights: sizes.weights.max(table.weights.len()),
        degree: longest(sizes.degree, &mut leaving.iter().chain(entering.iter())),
        reading: longest(sizes.reading, &mut reading.iter()),
        scoring: [
            longest(sizes.scoring[0], &mut scoring.iter().take(shared)),
            longest(sizes.scoring[1], &mut scoring.iter().skip(shared)),
        ],
    };
    let ends =
        table.ends.iter().flat_map(|end| end.map_or([NOWHERE, 0], |end| [end.weight, end.holds.into()]));
    [
        table.states() as u32,
        table.class_count as u32,
        table.weights.len() as u32,
        append(code, table.classes.iter().copied()),
        append(code, ends),
        append_lists(code, &lowered.members),
        append_lists(code, &scores),
        append_lists(code, &leaving),
        append_lists(code, &entering),
        append_lists(code, &reading),
        append_lists(code, &scoring),
    ]
}

fn append(code: &mut Vec<u32>, words: impl Iterator<Item = u32>) -> u32 {
    let address = code.len() as u32;
    code.extend(words);
    address
}

fn append_lists<T: bytemuck::Pod>(code: &mut Vec<u32>, lists: &Lists<T>) -> u32 {
    let first = append(code, bytemuck::cast_slice(lists.items()).iter().copied()) as usize;
    let words = size_of::<T>() / size_of::<u32>();
    append(code, (0..=lists.len()).map(|list| (first + words * lists.span(0..list).end) as u32))
}
