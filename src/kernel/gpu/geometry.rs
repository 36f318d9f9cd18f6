//! Plans how a GPU program and a batch are spread over launches and *cubes* (CubeCL's workgroups, or thread blocks).

use std::ops::Range;

use super::allocation::MOST_POOLED_BYTES;
use super::hardware::{Costs, Hardware, SECTOR_BYTES};
use super::instruction::SAMPLES_PER_CELL;
use super::program::{Level, Outline};

const WORD_BYTES: usize = size_of::<u32>();
const CUBE_ROWS: [usize; 6] = [32, 16, 8, 4, 2, 1];
/// The smallest size of shared memory. Sizes are rounded up to a few, because each needs its own build of the kernel.
const LEAST_SHARED_WORDS: usize = 2048;
/// The most loop iterations of one thread in one launch. Mesa's software device silently ends a
/// shader's loops after 65,535.
pub(super) const MOST_ITERATIONS: usize = 30_000;
/// The longest that one launch may take by the cost model, in microseconds. Windows resets a device that spends 2 s on
/// one submission. A submission holds at most one launch of this length and short ones of as much again, so a GPU may
/// be 100 times slower than the model's.
pub(super) const MOST_MICROS: f64 = 10_000.0;
/// How many launches CubeCL puts in one submission to wgpu, by default.
pub(super) const SUBMITTED_LAUNCHES: usize = 32;
/// How much faster a batch must get, by the cost model, to take working memory from outside the pool.
/// The driver then allocates and clears that memory on every pass, which the model does not price.
const UNPOOLED_GAIN: f64 = 1.5;

/// A strategy for launching a program on the GPU. Within it, the cost model picks how many rows a cube (workgroup)
/// takes, and which levels to split across several cubes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Geometry {
    /// Cubes of this many threads, or of the most that the device has.
    Threads(usize),
    /// Keeps the working memory in the cube's shared memory, if it fits and the program is one launch.
    Shared,
    /// Gives each level a launch of its own, so that nothing relies on a barrier.
    Levels,
    /// Makes a cube one plane (warp), so that a software device has no threads to switch between.
    Plane,
}

/// One kernel launch, which runs a range of consecutive levels of the program.
#[derive(Debug, Clone)]
pub(super) struct Launch {
    pub(super) levels: Range<usize>,
    /// How many cubes share a row. With several, the launch has one level, as cubes cannot wait for each other.
    pub(super) cubes: usize,
    /// How many times the launch repeats its levels, for the rounds of a loop.
    pub(super) times: usize,
    /// The microseconds for which the launch keeps the device busy, by the cost model.
    pub(super) micros: f64,
}

impl Launch {
    /// Whether the launch is so long that no more should join its submission to the driver.
    pub(super) fn ends_submission(&self) -> bool {
        self.micros > MOST_MICROS / SUBMITTED_LAUNCHES as f64
    }
}

/// The plan of launches for one batch, with their sizes and memory.
#[derive(Debug)]
pub(super) struct Launches {
    pub(super) threads: usize,
    pub(super) cube_rows: usize,
    /// How many bundles of instructions one plane (warp) runs at once.
    pub(super) abreast: usize,
    /// How many rows have working memory at the same time (a *tile*). It is a multiple of `cube_rows`.
    pub(super) tile: usize,
    /// The words of device memory for one tile. If shared memory is used instead, this is zero, and `shared_words` has
    /// the words for one cube.
    pub(super) memory_words: usize,
    pub(super) shared_words: usize,
    /// The launches of each tile, as sequences with the number of times that each is repeated.
    blocks: Vec<(Vec<Launch>, usize)>,
    /// The microseconds that the whole batch takes, by the cost model.
    pub(super) micros: f64,
}

impl Launches {
    pub(super) fn of_tile(&self) -> impl Iterator<Item = &Launch> {
        self.blocks.iter().flat_map(|(launches, times)| std::iter::repeat_n(launches, *times).flatten())
    }

    fn longest_micros(&self) -> f64 {
        let used = self.blocks.iter().filter(|block| block.1 > 0).flat_map(|block| &block.0);
        used.map(|launch| launch.micros).fold(0.0, f64::max)
    }

    pub(super) fn count(&self, rows: usize) -> usize {
        rows.div_ceil(self.tile)
            * self.blocks.iter().map(|(launches, times)| launches.len() * times).sum::<usize>()
    }
}

impl Geometry {
    /// Every geometry with its name. Those that autotune tries on a GPU come first.
    pub(super) const ALL: [(&str, Self); 6] = [
        ("256", Self::Threads(256)),
        ("512", Self::Threads(512)),
        ("1024", Self::Threads(1024)),
        ("shared", Self::Shared),
        ("levels", Self::Levels),
        ("plane", Self::Plane),
    ];
    pub(super) const TUNED: &[(&str, Self)] = Self::ALL.split_at(4).0;

    pub(super) fn launches(self, outline: &Outline, hardware: &Hardware, rows: usize) -> Launches {
        let (threads, costs) = match self {
            Self::Threads(threads) => (threads, hardware.costs),
            Self::Shared | Self::Levels => (256, hardware.costs),
            Self::Plane => {
                (hardware.plane, if hardware.is_software { Costs::SOFTWARE } else { hardware.costs })
            }
        };
        let threads = 1 << threads.min(hardware.most_threads).ilog2();
        let best = |geometry, most_bytes| {
            let costs = if geometry == Self::Shared { Costs { fences: 0.0, ..costs } } else { costs };
            let useful =
                CUBE_ROWS.into_iter().filter(|&cube_rows| cube_rows <= threads && cube_rows < 2 * rows);
            let shapes =
                useful.map(|cube_rows| CubeLayout { geometry, outline, hardware, costs, threads, cube_rows });
            let plans = shapes.filter_map(|shape| shape.launches(rows, most_bytes));
            plans.min_by(|a, b| a.micros.total_cmp(&b.micros))
        };
        let within = |most_bytes| best(self, most_bytes).or_else(|| best(Self::Threads(threads), most_bytes));
        let fastest = within(hardware.most_bytes).expect("a row takes less memory than its code");
        if fastest.memory_words * WORD_BYTES <= MOST_POOLED_BYTES {
            return fastest;
        }
        within(MOST_POOLED_BYTES)
            .filter(|pooled| pooled.micros < UNPOOLED_GAIN * fastest.micros)
            .unwrap_or(fastest)
    }
}

/// A geometry with the rows of a cube chosen.
struct CubeLayout<'a> {
    geometry: Geometry,
    outline: &'a Outline,
    hardware: &'a Hardware,
    costs: Costs,
    threads: usize,
    cube_rows: usize,
}

impl CubeLayout<'_> {
    /// Plans the launches with the largest tiles of rows that fit `most_bytes` and keep each launch short. Returns
    /// `None` if a cube's rows do not fit its memory, or if it uses shared memory and needs several launches.
    fn launches(&self, rows: usize, most_bytes: usize) -> Option<Launches> {
        let Self { hardware, cube_rows, .. } = *self;
        let (bytes, is_shared) =
            (self.outline.words * cube_rows * WORD_BYTES, self.geometry == Geometry::Shared);
        if bytes > if is_shared { hardware.shared_bytes } else { most_bytes } {
            return None;
        }
        let mut most_groups =
            if is_shared { usize::MAX } else { most_bytes / bytes }.min(hardware.most_cubes[0]);
        loop {
            let launches = self.tiled(rows, most_groups);
            // Shared memory lasts for one launch, and is one cube's own.
            if is_shared && launches.count(1) != 1 {
                return None;
            }
            let (groups, excess) = (launches.tile / cube_rows, launches.longest_micros() / MOST_MICROS);
            if excess <= 1.0 || groups == 1 {
                return Some(launches);
            }
            most_groups = ((groups as f64 / excess.max(1.25)) as usize).max(1);
        }
    }

    /// Plans the launches for equal tiles of at most `most_groups` groups, where a *group* is the rows of one cube.
    fn tiled(&self, rows: usize, most_groups: usize) -> Launches {
        let Self { geometry, outline, hardware, threads, cube_rows, .. } = *self;
        let (words, is_shared) = (outline.words * cube_rows, geometry == Geometry::Shared);
        let tiles = rows.div_ceil(cube_rows).div_ceil(most_groups);
        let groups = rows.div_ceil(cube_rows).div_ceil(tiles);
        let (mut blocks, mut micros) = (Vec::new(), 0.0);
        for (levels, times) in &outline.blocks {
            let (launches, left, own) = self.grouped(levels.clone(), groups);
            micros += (tiles * times) as f64 * own;
            if launches.len() != 1 {
                blocks.push((launches, *times));
                continue;
            }
            // If a loop's body is one launch, each launch runs as many rounds as the limits on time and iterations
            // allow.
            let round = &launches[0];
            let in_time = (MOST_MICROS / round.micros) as usize;
            let at_once = (MOST_ITERATIONS / (MOST_ITERATIONS - left)).min(in_time.max(1));
            let launch =
                |times: usize| vec![Launch { times, micros: times as f64 * round.micros, ..round.clone() }];
            blocks.extend([
                (launch(at_once), times / at_once),
                (launch(times % at_once), (times % at_once).min(1)),
            ]);
        }
        let shared_words =
            words.next_power_of_two().max(LEAST_SHARED_WORDS).min(hardware.shared_bytes / WORD_BYTES);
        let shared_words = if is_shared { shared_words } else { 0 };
        let launches = Launches {
            threads,
            cube_rows,
            abreast: self.abreast(),
            tile: groups * cube_rows,
            memory_words: if is_shared { 0 } else { groups * words },
            shared_words,
            blocks,
            micros,
        };
        micros += launches.count(rows) as f64 * self.costs.launch;
        Launches { micros, ..launches }
    }

    fn abreast(&self) -> usize {
        (self.hardware.plane.next_power_of_two().min(self.threads) / self.cube_rows).max(1)
    }

    /// Packs `levels` into launches for `groups` cubes' worth of rows. Returns the launches, the loop iterations that
    /// the last has to spare, and the microseconds of the levels.
    fn grouped(&self, levels: Range<usize>, groups: usize) -> (Vec<Launch>, usize, f64) {
        let (costs, mut launches, mut micros) = (&self.costs, Vec::<Launch>::new(), 0.0);
        let (abreast, mut left) = (self.abreast(), 0);
        for (number, level) in levels.clone().zip(&self.outline.levels[levels]) {
            let places: usize = level.bundles.iter().map(|count| count.next_multiple_of(abreast)).sum();
            let rounds = places.div_ceil(self.threads / self.cube_rows);
            let bytes = groups * self.bytes(level);
            let time =
                |cubes: usize| costs.level(groups * cubes, self.threads, rounds.div_ceil(cubes), bytes);
            // A software device also counts the last test of a loop, and the loops that it skips.
            let weight = if level.has_draws { 3 + SAMPLES_PER_CELL } else { 3 };
            let least_cubes = rounds.div_ceil(MOST_ITERATIONS / weight - 4);
            let cubes = (costs.resident_cubes(self.threads) / groups).clamp(least_cubes, rounds);
            let cubes = cubes.min(self.hardware.most_cubes[1]);
            let more_launches = if left > 0 { 2.0 } else { 1.0 };
            let pays =
                self.geometry != Geometry::Shared && time(cubes) + more_launches * costs.launch < time(1);
            // For the driver's timeout, the estimate also counts each random number of a draw.
            let busy = |cubes: usize| {
                costs.level(groups * cubes, self.threads, rounds.div_ceil(cubes) * weight / 3, bytes)
            };
            // A launch in shared memory cannot be cut, so only smaller tiles shorten it.
            let most_micros = if self.geometry == Geometry::Shared { f64::INFINITY } else { MOST_MICROS };
            let is_alone =
                self.geometry == Geometry::Levels || least_cubes > 1 || pays || busy(1) > most_micros;
            let (iterations, cubes) = ((rounds + 4) * weight, if is_alone { cubes } else { 1 });
            match launches.last_mut() {
                Some(last) if !is_alone && iterations <= left && last.micros + busy(1) <= most_micros => {
                    last.levels.end += 1;
                    last.micros += busy(1);
                    left -= iterations;
                }
                _ => {
                    launches.push(Launch {
                        levels: number..number + 1,
                        cubes,
                        times: 1,
                        micros: busy(cubes),
                    });
                    left = if is_alone { 0 } else { MOST_ITERATIONS - iterations };
                }
            }
            micros += time(cubes);
        }
        (launches, left, micros)
    }

    /// Returns the bytes that one cube's rows move in a level, assuming that only the fixed constants are cached.
    fn bytes(&self, level: &Level) -> usize {
        let sectors = |words: usize| (words * self.cube_rows * WORD_BYTES).next_multiple_of(SECTOR_BYTES);
        let working = level.accesses[0] * sectors(1) + level.accesses[1] * sectors(2);
        let others = (level.code_words + level.elements * self.cube_rows) * WORD_BYTES;
        others + if self.geometry == Geometry::Shared { 0 } else { working }
    }
}
