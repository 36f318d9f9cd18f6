//! What a software device cannot show: races, and the launches that other devices would get.

use rustc_hash::FxHashMap;

use super::geometry::Geometry;
use super::hardware::Hardware;
use super::instruction::{
    ADDRESS_MASK, CLASSES, INSTRUCTION_WORDS, LEVEL_WORDS, LONGEST_BUNDLE, OP_SHIFT, op,
};
use super::launch::Job;
use super::program::{Kind, Program};
use super::tuning::Choice;
use crate::compile::{Compiler, compile};
use crate::kernel::{
    Binding, Constraint, Encoding, Estimate, Factors, Logic, Mode, Observed, Pass, Query, Seed,
};
use crate::logic::{Variables, all_different};

fn program(logic: Logic, query: Query, encoding: Encoding) -> Program {
    let constraint = Constraint::new(logic);
    let observed = vec![Observed { variable: 1, labelled: true, in_condition: Some(-1) }];
    let binding = Binding { encoding, observed, conditional: query == Query::LogCount };
    let pass = Pass { layout: constraint.layout(binding).unwrap(), constraint, query, mode: Mode::Joint };
    Program::new(&pass.constraint, Kind::of(&pass), usize::MAX).unwrap()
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
    Logic::Parts(Box::new(Factors::new(Compiler::new().parts(&vars, &parts).unwrap(), rounds)))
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
    let sampled = Query::IndeCateR { samples: 70, seed: Seed(0, 0), estimate: Estimate::Bounded };
    let queries = [
        Query::LogCount,
        Query::LogMax,
        Query::Entropy,
        Query::MostProbable,
        Query::Sample(Seed(0, 0)),
        sampled,
    ];
    let programs = [Encoding::Logits, Encoding::Probs].into_iter().flat_map(|encoding| {
        let whole = queries.map(|query| program(permutations(6), query, encoding));
        whole.into_iter().chain([program(ring(3), Query::LogCount, encoding)])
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

#[test]
fn the_size_of_a_rule_in_parts_does_not_grow_with_its_rounds() {
    let [few, many] = [2, 60_000].map(|rounds| program(ring(rounds), Query::LogCount, Encoding::Logits).code);
    assert_eq!(few, many);
}

#[test]
fn what_the_kernel_cannot_index_or_the_host_should_not_assemble_is_left_to_the_host() {
    let constraint = Constraint::new(permutations(8));
    let layout = constraint.layout(Binding::new(Encoding::Logits)).unwrap();
    let query = Query::IndeCateR { samples: 1 << 24, seed: Seed(0, 0), estimate: Estimate::Bounded };
    let pass = Pass { constraint, layout, query, mode: Mode::Joint };
    assert_eq!(
        [0, 1, (1 << 26) - 1, 1 << 26].map(|rows| Job::takes(&pass, rows)),
        [false, true, true, false]
    );
    assert!(Program::new(&pass.constraint, Kind::of(&pass), usize::MAX).is_none());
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
