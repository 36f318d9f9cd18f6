//! Planning and queueing the launches of a pass over automata.

use std::sync::Arc;

use cubecl::prelude::*;
use cubecl::server::Handle;

use super::code::{Uploaded, score_counts};
use super::context::{ContextLaunch, HEAD, InputsLaunch, encoding, flag, query, tangent};
use super::{Phase, run_phase};
use crate::kernel::gpu::allocation::{self, MOST_POOLED_BYTES};
use crate::kernel::gpu::buffers::{Buffers, bind};
use crate::kernel::gpu::geometry::{MOST_ITERATIONS, MOST_MICROS, SUBMITTED_LAUNCHES};
use crate::kernel::gpu::hardware::Hardware;
use crate::kernel::gpu::packing::Packing;
use crate::kernel::layout::Slot;
use crate::kernel::{Automata, Encoding, Mode, Pass, Query, Seed};

/// On a real GPU, the most loop iterations of a thread whose work cannot be split: 0.15 s by the cost model.
const MOST_UNSPLIT: usize = 300_000;
const THREADS: usize = 256;

/// One count of the automaton under one set of labels (`side`), with or without its derivatives. A query has up to
/// three.
#[derive(Clone, Copy)]
struct Run {
    /// The index under which its root and derivatives are stored. Run 0 is last, so its labels stay for the final
    /// phase.
    number: u32,
    side: u32,
    in_condition: bool,
    tangent: u32,
    has_slopes: bool,
}

/// One launch for all rows of a tile.
struct Launch {
    phase: Phase,
    run: Run,
    /// `[cubes per row, threads per cube]`.
    shape: [usize; 2],
    /// The threads that have work or, in a sweep or walk, the steps to take.
    items: std::ops::Range<usize>,
    /// The most loop iterations of a thread.
    iterations: usize,
}

/// The offsets of the regions of a row's memory, in cells of one number each. Before them come the NaN flag, the roots,
/// and each set of labels.
pub(super) struct Regions {
    /// The latest run's labels under its evidence, then their sums by position and class, and then its arc weights.
    leaves: usize,
    masses: usize,
    weights: usize,
    /// The latest run's backward and forward values, by position and state.
    sweeps: usize,
    /// The derivatives of two runs, each by position and class, and then by score.
    slopes: usize,
    end: usize,
}

/// A kernel call on automata that is ready to launch: its tables are on the device, and its launches are planned.
pub(crate) struct AutomataJob<'a> {
    pass: &'a Pass,
    automata: &'a Automata,
    client: Client,
    hardware: Hardware,
    uploaded: Arc<Uploaded>,
    table: Handle,
    query: u32,
    /// Whether the kernel computes in dual numbers.
    is_dual: bool,
    regions: Regions,
    launches: Vec<Launch>,
}

impl<'a> AutomataJob<'a> {
    /// Uploads the automata and plans the launches. Returns `None` if the pass has to run on the CPU instead, as when
    /// one row does not fit the device, or has a loop too long for it.
    pub(crate) fn new(pass: &'a Pass, rows: usize, device: &cubecl::Device, client: &Client) -> Option<Self> {
        let (automata, hardware, layout) =
            (pass.constraint.automata()?, Hardware::of(device, client)?, &pass.layout);
        let (query, runs) = runs(pass)?;
        let is_alike = |side: &[Slot]| side.iter().all(|slot| slot.encoding == side[0].encoding);
        let is_served = automata.positions > 0
            && rows.is_multiple_of(automata.tables.lowered.len())
            && layout.slots.chunks(automata.variables.len()).all(is_alike)
            && layout.slots.iter().skip(automata.positions).step_by(automata.variables.len()).all(|event| {
                !automata.tables.has_event || (event.columns.is_empty() && query < query::MOST_PROBABLE)
            })
            && Packing::of(pass).bytes(1) <= hardware.most_bytes;
        let uploaded =
            is_served.then(|| Uploaded::of(&automata.tables, device, client, hardware.most_bytes))??;

        let (sizes, positions, [_, predicted]) =
            (uploaded.sizes, automata.positions, score_counts(&automata.tables));
        let (sides, scores) = (layout.binding.sides().count(), scores(automata));
        let (leaves, classes) = (automata.variables.literal_count() + scores, positions * sizes.classes);
        let weights = sizes.weights * if predicted > 0 { positions } else { 1 };
        let mut next = HEAD as usize + sides * leaves;
        let [leaves, masses, weights, sweeps, slopes] =
            [leaves, classes, weights, 2 * (positions + 1) * sizes.states, 2 * (classes + scores)].map(
                |cells| {
                    next += cells;
                    next - cells
                },
            );
        let mut job = Self {
            pass,
            automata,
            client: client.clone(),
            hardware,
            uploaded,
            table: layout.table(device, client),
            query,
            is_dual: runs.iter().any(|run| run.tangent != tangent::NONE),
            regions: Regions { leaves, masses, weights, sweeps, slopes, end: next },
            launches: Vec::new(),
        };
        job.launches = job.planned(&runs);
        let most = if hardware.is_software { 2 * MOST_ITERATIONS } else { MOST_UNSPLIT };
        let fits = |launch: &Launch| launch.iterations <= most && launch.shape[0] <= hardware.most_cubes[0];
        (job.row_words() * size_of::<u32>() <= hardware.most_bytes && job.launches.iter().all(fits))
            .then_some(job)
    }

    fn row_words(&self) -> usize {
        self.regions.end * if self.is_dual { 4 } else { 2 }
    }

    fn planned(&self, runs: &[Run]) -> Vec<Launch> {
        let (automata, hardware, regions, sizes) =
            (self.automata, &self.hardware, &self.regions, self.uploaded.sizes);
        let (positions, values) = (automata.positions, self.pass.layout.slots[0].literals.len());
        let threads =
            |items: usize| items.next_multiple_of(hardware.plane).min(THREADS).min(hardware.most_threads);
        let each = |phase: Phase, run: Run, items: usize, iterations: usize| Launch {
            phase,
            run,
            shape: [items.div_ceil(threads(items)), threads(items)],
            items: 0..items,
            iterations,
        };
        // Consecutive steps share a launch up to its limit on iterations, but only if barriers work or it has one
        // thread.
        let along = |phase: Phase, run: Run, shape: [usize; 2], steps: usize, iterations: usize| {
            let most = MOST_ITERATIONS.min((MOST_MICROS / hardware.costs.round) as usize);
            let together =
                if hardware.has_barriers || shape[1] == 1 { (most / iterations).max(1) } else { 1 };
            (0..steps).step_by(together).map(move |first| {
                let items = first..steps.min(first + together);
                Launch { phase, run, shape, iterations: items.len() * iterations, items }
            })
        };
        let (last, inputs) = (
            runs[runs.len() - 1],
            self.pass.layout.binding.sides().count() * (automata.variables.len() + scores(automata)),
        );
        let mut launches =
            vec![each(Phase::Clear, last, 2, 0), each(Phase::Priors, last, inputs, 4 * values + 8)];
        for &run in runs {
            launches.push(each(Phase::Leaves, run, regions.masses - regions.leaves, 0));
            launches.push(each(
                Phase::Masses,
                run,
                regions.sweeps - regions.masses,
                values + automata.tables.scores.len(),
            ));
            let shape = [1 + usize::from(run.has_slopes), threads(sizes.states)];
            launches.extend(along(
                Phase::Sweep,
                run,
                shape,
                positions + 1,
                2 + sizes.states.div_ceil(shape[1]) * (sizes.degree + 2),
            ));
            let longest = (3 * sizes.reading.max(sizes.scoring[1])).max(sizes.scoring[0] * (positions + 2));
            launches.extend(
                run.has_slopes.then(|| each(Phase::Slopes, run, (regions.end - regions.slopes) / 2, longest)),
            );
        }
        if self.query >= query::MOST_PROBABLE {
            launches.extend(along(Phase::Walk, last, [1, 1], positions, sizes.degree + values + 3));
        }
        launches.push(each(Phase::Write, last, inputs, 2 * values + 8));
        launches
    }

    /// Queues the pass for every row.
    pub(crate) fn run(&self, buffers: &Buffers) {
        let (Self { pass, automata, client, hardware, regions, .. }, sizes) = (self, self.uploaded.sizes);
        let (layout, packing, [shared, predicted]) =
            (&pass.layout, Packing::of(pass), score_counts(&automata.tables));
        let in_memory = MOST_POOLED_BYTES.min(hardware.most_bytes) / (self.row_words() * size_of::<u32>());
        let tile =
            in_memory.max(1).min(packing.most_rows(hardware)).min(hardware.most_cubes[1]).min(buffers.rows);
        let count = self.launches.len() * buffers.rows.div_ceil(tile);
        log::debug!("{count} launches for {} rows of {} positions", buffers.rows, automata.positions);

        let (memory, Seed(seed_low, seed_high)) =
            (allocation::empty(client, tile * self.row_words()), pass.seed);
        let encodings = layout
            .slots
            .chunks(automata.variables.len())
            .rev()
            .fold(0, |all, side| all << 16 | encoded(side));
        let flags = [
            (flag::VALUES, pass.mode != Mode::Pullback),
            (flag::GRADIENT, pass.mode != Mode::Values),
            (flag::PULLBACK, pass.mode == Mode::Pullback),
            (flag::CONDITIONAL, layout.binding.conditional),
        ];
        let flags = flags.into_iter().filter(|own| own.1).map(|own| own.0).sum();
        for first in (0..buffers.rows).step_by(tile) {
            let rows = first..buffers.rows.min(first + tile);
            let pack = packing.pack(client, hardware, &self.table, buffers, rows.clone());
            for &Launch { phase, run, shape: [cubes, threads], ref items, iterations } in &self.launches {
                let context = ContextLaunch::new(
                    first as u32,
                    (buffers.rows / automata.tables.lowered.len()) as u32,
                    items.len() as u32,
                    items.start as u32,
                    automata.positions as u32,
                    automata.variables.len() as u32,
                    layout.binding.sides().count() as u32,
                    layout.slots[0].own_literals().len() as u32,
                    layout.slots[0].literals.len() as u32,
                    automata.variables.literal_count() as u32,
                    shared as u32,
                    predicted as u32,
                    scores(automata) as u32,
                    sizes.states as u32,
                    sizes.classes as u32,
                    sizes.weights as u32,
                    regions.end as u32,
                    regions.leaves as u32,
                    regions.masses as u32,
                    regions.weights as u32,
                    regions.sweeps as u32,
                    regions.slopes as u32,
                    layout.label_columns as u32,
                    layout.columns as u32,
                    layout.width as u32,
                    layout.evidence_width as u32,
                    pass.width() as u32,
                    pack.scores,
                    pack.incoming,
                    pack.evidence,
                    encodings,
                    self.query,
                    flags,
                    run.number,
                    run.side,
                    run.in_condition.into(),
                    run.tangent,
                    seed_low,
                    seed_high,
                );
                // SAFETY: the memory has the regions for each row of the tile, sized by the largest table, and
                // each table only names its own states, classes, weights and scores. The layout's table is that
                // of the pass, whose shapes the caller has checked the tensors against. Spare threads do nothing.
                unsafe {
                    run_phase::launch_unchecked(
                        client,
                        CubeCount::Static(cubes as u32, rows.len() as u32, 1),
                        CubeDim::new_1d(threads as u32),
                        InputsLaunch::new(
                            bind(&self.uploaded.code),
                            bind(&pack.handle),
                            bind(&buffers.input),
                        ),
                        bind(&memory),
                        bind(&buffers.values),
                        bind(&buffers.gradient),
                        context,
                        phase,
                        self.is_dual,
                        hardware.needs_fences,
                    );
                }
                let micros = hardware.costs.level(cubes * rows.len(), threads, iterations, 0);
                if hardware.batches_launches && micros > MOST_MICROS / SUBMITTED_LAUNCHES as f64 {
                    // A fault of the device is reported again when the results are read.
                    drop(client.flush());
                }
            }
        }
    }
}

/// Returns how many scores (log-potentials on arcs, such as a CRF's transitions) one row uses: the learned ones, which all
/// rows share, and those that the network predicts for each position.
fn scores(automata: &Automata) -> usize {
    let [shared, predicted] = score_counts(&automata.tables);
    shared + automata.positions * predicted
}

fn encoded(side: &[Slot]) -> u32 {
    let kind = match side[0].encoding {
        Encoding::Logits => encoding::LOGITS,
        Encoding::LogProbs | Encoding::LogWeights => encoding::LOGS,
        Encoding::Probs => encoding::PROBS,
    };
    kind | if side.iter().any(Slot::is_folded) { encoding::FOLDED } else { 0 }
}

/// Returns the query's code in the kernel and the counts that it needs, in order, or `None` if the kernel lacks the
/// query.
fn runs(pass: &Pass) -> Option<(u32, Vec<Run>)> {
    let (has_slopes, is_pullback) = (pass.mode != Mode::Values, pass.mode == Mode::Pullback);
    let own = Run { number: 0, side: 0, in_condition: false, tangent: tangent::NONE, has_slopes };
    let counts = || {
        let condition =
            pass.layout.binding.conditional.then_some(Run { number: 1, in_condition: true, ..own });
        condition.into_iter().chain([own]).collect()
    };
    let divergence = |tangent: u32| {
        let lacked = Run { number: 2, tangent: tangent::LACKED, has_slopes: false, ..own };
        vec![lacked, Run { number: 1, side: 1, ..own }, Run { tangent, ..own }]
    };
    Some(match pass.query {
        Query::LogCount => (query::LOG_COUNT, counts()),
        Query::SplitLogCount => (query::SPLIT_LOG_COUNT, counts()),
        Query::Marginals if is_pullback => {
            (query::MARGINALS, vec![Run { tangent: tangent::INCOMING, ..own }])
        }
        Query::LogMarginals if is_pullback => (
            query::LOG_MARGINALS,
            vec![Run { number: 1, ..own }, Run { tangent: tangent::OVER_MARGINAL, ..own }],
        ),
        Query::Marginals => (query::MARGINALS, vec![Run { has_slopes: true, ..own }]),
        Query::LogMarginals => (query::LOG_MARGINALS, vec![Run { has_slopes: true, ..own }]),
        Query::Entropy => (query::ENTROPY, vec![Run { tangent: tangent::SURPRISAL, ..own }]),
        Query::CrossEntropy => (query::CROSS_ENTROPY, divergence(tangent::CROSS)),
        Query::KlDivergence => (query::KL_DIVERGENCE, divergence(tangent::RATIO)),
        Query::MostProbable => (query::MOST_PROBABLE, vec![Run { has_slopes: false, ..own }]),
        Query::Sample => (query::SAMPLE, vec![Run { has_slopes: false, ..own }]),
        // Only a circuit's op asks for this.
        Query::LogMax => return None,
    })
}
