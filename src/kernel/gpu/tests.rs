//! Tests of what a software device cannot show: races, and the launches that other devices would get.

use cubecl::ir::DeviceIdentity;
use rustc_hash::FxHashMap;

use super::allocation::MOST_POOLED_BYTES;
use super::geometry::{Geometry, Launch, Launches, MOST_MICROS, SUBMITTED_LAUNCHES};
use super::hardware::{Costs, Hardware};
use super::instruction::{
    ADDRESS_MASK, CLASSES, INSTRUCTION_WORDS, LEVEL_WORDS, LONGEST_BUNDLE, OP_SHIFT, op,
};
use super::launch::Job;
use super::packing::Packing;
use super::program::{Kind, Level, Outline, Program};
use super::tuning::{Choice, key};
use crate::compile::{Compiler, compile};
use crate::kernel::{Binding, Constraint, Encoding, Factors, Logic, Mode, Observed, Pass, Query, Sampling};
use crate::logic::{Variables, all_different};

fn program(logic: Logic, query: Query, encoding: Encoding) -> Program {
    sampled_program(logic, query, encoding, None)
}

fn sampled_program(logic: Logic, query: Query, encoding: Encoding, sampling: Option<Sampling>) -> Program {
    let constraint = Constraint::new(logic);
    let conditional = matches!(query, Query::LogCount | Query::SplitLogCount) && sampling.is_none();
    let observed = vec![Observed { variable: 1, labelled: true, in_condition: conditional.then_some(-1) }];
    let other = (query == Query::KlDivergence).then(|| Box::new(Binding::new(encoding)));
    let layout =
        constraint.layout(Binding { observed, conditional, other, ..Binding::new(encoding) }).unwrap();
    let mode = if query == Query::LogMarginals { Mode::Pullback } else { Mode::Joint };
    let pass = Pass { sampling, ..Pass::new(constraint, layout, query, mode) };
    Program::new(&pass.constraint, &Kind::of(&pass), usize::MAX).unwrap()
}

fn permutations(size: usize) -> Logic {
    let mut vars = Variables::new();
    let rule = all_different(&vars.categorical_vec("item", size, size));
    Logic::Circuit(compile(&vars, &rule).unwrap())
}

fn ring(rounds: usize) -> Logic {
    let mut vars = Variables::new();
    let x = vars.categorical_vec("x", 6, 3);
    let parts =
        [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2], [3, 4]].map(|pair| all_different(&pair.map(|i| x[i])));
    Logic::Parts(Box::new(
        Factors::new(Compiler::new().parts(&vars, &parts).unwrap(), rounds, &Default::default()).unwrap(),
    ))
}

/// The words that a bundle reads, and those that it writes. Registers and the fixed cells are left out.
fn footprint(bundle: &[u32]) -> [Vec<u32>; 2] {
    let span = |address: u32, words: usize| (address..address + words as u32).filter(move |_| address >= 10);
    let (mut reads, mut writes) = (Vec::new(), Vec::new());
    let is_flow = bundle[0] >> OP_SHIFT == op::FLOW;
    for own in bundle.chunks(if is_flow { bundle.len() } else { INSTRUCTION_WORDS }) {
        let kind = own[0] >> OP_SHIFT;
        let reads_raws = matches!(
            kind,
            op::FLOW | op::LARGER | op::PICK | op::EXP | op::LIFT | op::COMPLEMENT | op::WRITE
        );
        let inputs = own[2..].iter().take(op::inputs(kind));
        reads.extend(inputs.flat_map(|&address| span(address, if reads_raws { 1 } else { 2 })));
        writes.extend(
            span(own[0] & ADDRESS_MASK, op::words(kind)).chain(span(own[1], usize::from(kind <= op::FLOW))),
        );
    }
    [reads, writes]
}

#[test]
fn no_word_that_a_level_writes_is_touched_by_another_of_its_threads() {
    use Query::*;
    let queries =
        [LogCount, SplitLogCount, LogMax, LogMarginals, Entropy, KlDivergence, MostProbable, Sample];
    let sampling = Some(Sampling { samples: 70, is_unbiased: false });
    let programs = [Encoding::Logits, Encoding::Probs].into_iter().flat_map(|encoding| {
        let whole = queries.map(|query| program(permutations(6), query, encoding));
        let sampled = sampled_program(permutations(6), LogCount, encoding, sampling);
        whole.into_iter().chain([sampled, program(ring(3), LogCount, encoding)])
    });
    for Program { code, outline } in programs {
        let (table, code) = code.split_at(outline.levels.len() * LEVEL_WORDS);
        let mut is_written = vec![false; outline.words];
        for entry in table.chunks(LEVEL_WORDS) {
            let (mut rest, mut bundles) = (&code[entry[0] as usize..], Vec::new());
            for class in 0..CLASSES {
                for _ in 0..entry[1 + class] {
                    bundles.push(footprint(
                        rest.split_off(..(class % LONGEST_BUNDLE + 1) * INSTRUCTION_WORDS).unwrap(),
                    ));
                }
            }
            let mut writers = FxHashMap::default();
            for (thread, [reads, writes]) in bundles.iter().enumerate() {
                assert!(reads.iter().all(|&word| is_written[word as usize]));
                assert!(writes.iter().all(|&word| writers.insert(word, thread).is_none()));
            }
            assert!(bundles.iter().flat_map(|bundle| &bundle[0]).all(|word| !writers.contains_key(word)));
            writers.keys().for_each(|&word| is_written[word as usize] = true);
        }
        assert!(is_written.iter().filter(|&&is_written| is_written).count() > outline.words / 2);
    }
}

#[test]
fn launches_run_each_level_in_order_and_within_the_devices_limits() {
    let small = Hardware {
        most_threads: 256,
        most_cubes: [7, 50],
        shared_bytes: 16 << 10,
        most_bytes: 1 << 20,
        ..Hardware::MODEL
    };
    let (mut were_split, mut were_shared, mut were_tiled) = (false, false, false);
    for logic in [permutations(4), permutations(13), ring(400)] {
        let outline = program(logic, Query::LogCount, Encoding::Logits).outline;
        let repeated =
            outline.blocks.iter().flat_map(|(levels, times)| std::iter::repeat_n(levels.clone(), *times));
        let expected: Vec<usize> = repeated.flatten().collect();
        for (hardware, rows) in
            [Hardware::MODEL, small].iter().flat_map(|own| [1, 3, 128, 5000].map(|rows| (own, rows)))
        {
            for (_, geometry) in Geometry::ALL {
                let launches = geometry.launches(&outline, hardware, rows);
                assert!(
                    launches
                        .of_tile()
                        .flat_map(|own| std::iter::repeat_n(own.levels.clone(), own.times).flatten())
                        .eq(expected.iter().copied())
                );
                let may_be_long = geometry != Geometry::Levels;
                assert!(
                    launches.of_tile().all(|own| own.levels.len() == 1 || (own.cubes == 1 && may_be_long))
                );
                assert!(launches.of_tile().all(|launch| launch.cubes <= hardware.most_cubes[1]));
                assert!(launches.threads <= hardware.most_threads && launches.threads >= launches.cube_rows);
                assert!(launches.tile / launches.cube_rows <= hardware.most_cubes[0]);
                if launches.shared_words > 0 {
                    assert!(
                        (outline.words * launches.cube_rows..=hardware.shared_bytes / 4)
                            .contains(&launches.shared_words)
                    );
                    assert!(launches.of_tile().map(|launch| launch.cubes).eq([1]));
                } else {
                    assert!(4 * outline.words * launches.tile <= hardware.most_bytes);
                }
                were_split |= may_be_long && launches.of_tile().any(|launch| launch.cubes > 1);
                were_shared |= launches.shared_words > 0;
                were_tiled |= launches.tile < rows;
            }
        }
    }
    assert!(were_split && were_shared && were_tiled);
}

/// Returns the outline of a program with `levels` equal levels of `width` arithmetic instructions, repeated `times`
/// times.
fn uniform(levels: usize, width: usize, times: usize, words: usize, draws: bool) -> Outline {
    let level = || Level {
        bundles: std::array::from_fn(|class| if class == 0 { width } else { 0 }),
        code_words: width * INSTRUCTION_WORDS,
        has_draws: draws,
        accesses: [0, 5 * width],
        elements: 0,
    };
    let (blocks, instructions) = (vec![(0..levels, times)], levels * width);
    Outline {
        levels: (0..levels).map(|_| level()).collect(),
        blocks,
        instructions,
        words,
        draws,
        holds: false,
    }
}

/// A lower bound on a launch's time, from the bytes that its rows move and the bundles that they run.
fn least_micros(launch: &Launch, launches: &Launches, outline: &Outline, costs: Costs) -> f64 {
    let bundles: usize = outline.levels[launch.levels.clone()].iter().map(|level| level.bundles[0]).sum();
    let bundles = (bundles * launch.times * launches.tile) as f64;
    let bytes = if launches.shared_words > 0 { 0.0 } else { 40.0 * bundles };
    (bytes / costs.bandwidth).max(bundles / costs.resident_threads as f64 * costs.round)
}

#[test]
fn no_launch_or_submission_comes_near_the_watchdog() {
    let slow = Hardware {
        costs: Costs { resident_threads: 3072, bandwidth: 20e3, ..Costs::GPU },
        ..Hardware::MODEL
    };
    let outlines = [
        uniform(2000, 200, 1, 1000, false),
        uniform(10, 100, 10_000, 500, false),
        uniform(3, 100_000, 1, 1000, false),
        uniform(100, 3000, 1, 10_000, true),
    ];
    for (outline, hardware) in outlines.iter().flat_map(|own| [(own, Hardware::MODEL), (own, slow)]) {
        for (rows, (name, geometry)) in
            [1, 1000, 1_000_000].into_iter().flat_map(|n| Geometry::ALL.map(|g| (n, g)))
        {
            let launches = geometry.launches(outline, &hardware, rows);
            let levels: usize = launches.of_tile().map(|launch| launch.levels.len() * launch.times).sum();
            assert_eq!(levels, outline.levels.len() * outline.blocks[0].1);
            let (mut count, mut submitted) = (0, 0.0);
            for launch in
                (0..rows.div_ceil(launches.tile).min(40)).flat_map(|_| launches.of_tile()).take(5000)
            {
                let micros = least_micros(launch, &launches, outline, hardware.costs);
                (count, submitted) = (count + 1, submitted + micros);
                assert!(
                    micros <= MOST_MICROS && submitted <= 2.0 * MOST_MICROS,
                    "{name}, {rows}: {launch:?}"
                );
                if launch.ends_submission() || count == SUBMITTED_LAUNCHES {
                    (count, submitted) = (0, 0.0);
                }
            }
        }
    }
}

#[test]
fn a_large_batch_is_tiled_to_fit_the_pool_unless_that_is_much_slower() {
    let bytes = |outline: &Outline, rows| {
        4 * Geometry::Threads(256).launches(outline, &Hardware::MODEL, rows).memory_words
    };
    let wide = uniform(100, 10_000, 1, 50_000, false);
    assert_eq!(bytes(&wide, 128), 128 * 4 * 50_000);
    for rows in [1000, 1_000_000] {
        assert!((MOST_POOLED_BYTES / 2..=MOST_POOLED_BYTES).contains(&bytes(&wide, rows)));
    }
    // A tile of a deep and narrow program takes as long with few rows as with many.
    assert_eq!(bytes(&uniform(5000, 100, 1, 1_000_000, false), 128), 128 * 4 * 1_000_000);
    assert_eq!(bytes(&uniform(100, 200_000, 1, 20_000_000, false), 1), 4 * 20_000_000);
}

#[test]
fn a_pack_fits_the_pool_and_the_device() {
    let plain = Packing { table: 4000, scores: 81, row_incoming: 0, row_evidence: 0 };
    assert_eq!(plain.most_rows(&Hardware::MODEL), usize::MAX);
    let packing = Packing { row_incoming: 3000, row_evidence: 1000, ..plain };
    for hardware in [Hardware::MODEL, Hardware { most_bytes: 1 << 20, ..Hardware::MODEL }] {
        let most = hardware.most_bytes.min(MOST_POOLED_BYTES);
        assert!((most / 4..=most).contains(&packing.bytes(packing.most_rows(&hardware))));
    }
}

#[test]
#[cfg(feature = "wgpu")]
fn a_large_buffer_stays_out_of_the_pool_and_goes_back_to_the_driver() {
    use super::allocation::{empty, upload};

    let client = cubecl::Device::Wgpu(Default::default()).client();
    let pools = || client.memory_report(cubecl::MemoryScope::CurrentStream).streams.remove(0).pools;
    let words = vec![7; MOST_POOLED_BYTES / 4 + 1];
    let large = [empty(&client, words.len()), upload(&client, &words)];
    assert!(client.read_one(large[1].clone()).unwrap()[..] == *bytemuck::cast_slice::<u32, u8>(&words));
    assert!(pools().dedicated.usage.bytes_reserved > 2 * MOST_POOLED_BYTES as u64);
    drop(large);
    let _small = empty(&client, 1 << 18);
    assert_eq!(pools().dedicated.usage.bytes_reserved, 0);
    assert_eq!(pools().dynamic.iter().map(|pool| pool.largest_alloc).max(), Some(1 << 20));
}

#[test]
fn what_autotune_found_on_one_card_is_not_used_on_another() {
    let outline = uniform(10, 10, 1, 100, false);
    let key_on = |runtime, name: &str, target: &str, hardware: Hardware, rows| {
        let device = DeviceIdentity { name: name.into(), fingerprint: target.into(), physical: None };
        key(&hardware.identity(runtime, &device), &outline, rows)
    };
    let smaller = Hardware { costs: Costs { resident_threads: 3072, ..Costs::GPU }, ..Hardware::MODEL };
    let usual = key_on("cuda", "A", "sm80", Hardware::MODEL, 100);
    assert_eq!(usual, key_on("cuda", "A", "sm80", Hardware::MODEL, 128));
    for other in [
        key_on("wgpu", "A", "sm80", Hardware::MODEL, 100),
        key_on("cuda", "B", "sm80", Hardware::MODEL, 100),
        key_on("cuda", "A", "sm90", Hardware::MODEL, 100),
        key_on("cuda", "A", "sm80", smaller, 100),
    ] {
        assert_ne!(usual, other);
    }
}

#[test]
fn the_size_of_a_rule_in_parts_does_not_grow_with_its_rounds() {
    let [few, many] = [2, 60_000].map(|rounds| program(ring(rounds), Query::LogCount, Encoding::Logits).code);
    assert_eq!(few, many);
}

#[test]
fn what_the_kernel_cannot_index_or_the_host_should_not_assemble_is_left_to_the_host() {
    let constraint = Constraint::new(permutations(8));
    let layout = constraint.layout(Binding::new(Encoding::Logits)).unwrap();
    let sampling = Some(Sampling { samples: 1 << 24, is_unbiased: false });
    let pass = Pass { sampling, ..Pass::new(constraint, layout, Query::LogCount, Mode::Joint) };
    assert_eq!(
        [0, 1, (1 << 26) - 1, 1 << 26].map(|rows| Job::takes(&pass, rows)),
        [false, true, true, false]
    );
    assert!(Program::new(&pass.constraint, &Kind::of(&pass), usize::MAX).is_none());
}

#[test]
fn a_gpu_is_tuned_unless_its_barriers_may_not_order_memory() {
    assert_eq!(Choice::on(&Hardware::MODEL), Choice::Tuned);
    assert_eq!(
        Choice::on(&Hardware { has_barriers: false, ..Hardware::MODEL }),
        Choice::Fixed(Geometry::Levels)
    );
}

#[test]
fn the_cpu_runtime_is_left_to_the_cpu_kernel() {
    assert!(!Hardware::serves(&cubecl::Device::Cpu(Default::default())));
    assert!(Hardware::serves(&cubecl::Device::Wgpu(Default::default())));
}
