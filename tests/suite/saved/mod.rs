//! Layers that are saved whole, and parameters that know their rule.

mod kinds;
mod records;

use std::path::Path;
use std::time::Duration;

use burn::tensor::{Device, Tensor};
use burn_amc::format::{Format, Reader, Writer};
use burn_amc::logic::{Sum, exactly};
use burn_amc::nn::{Networks, ProgramLayer, ProgramLayerConfig, Query, RowOutcome};
use burn_amc::program::Program;
use burn_amc::{
    Budget, ConstrainedOutput, Error, Estimator, NeuralPredicate, Rule, RuleConfig, SemanticLoss, Variables,
};

use self::kinds::{KINDS, Kind, PROGRAM, with_rust};
use crate::alone::alone_with;
use crate::oracle::assert_close;

/// With this set to a folder, the first test here only writes each kind's file and results there. New fixtures are made so.
const WRITE_TO: &str = "AMC_TEST_WRITE_LAYERS";

fn kind(name: &str) -> &'static Kind {
    KINDS.iter().find(|kind| kind.name == name).unwrap()
}

#[track_caller]
fn assert_refused<T>(outcome: burn_amc::Result<T>, words: &str) {
    let message = outcome.err().expect("it is refused").to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn a_layer_saved_by_another_process_gives_the_same_bits() {
    let line = |kind: &Kind, results: Vec<f64>| {
        format!("{} {}\n", kind.name, Vec::from_iter(results.iter().map(f64::to_string)).join(" "))
    };
    let file = |folder: &Path, kind: &Kind| folder.join(kind.name).with_extension("layer");
    if let Some(folder) = std::env::var_os(WRITE_TO) {
        let lines = KINDS.iter().map(|kind| {
            let layer = (kind.build)();
            std::fs::write(file(folder.as_ref(), kind), (layer.bytes)()).unwrap();
            line(kind, (layer.results)())
        });
        return std::fs::write(Path::new(&folder).join("results.txt"), lines.collect::<String>()).unwrap();
    }
    let folder = tempfile::tempdir().unwrap();
    let (passed, output) = alone_with(Some((WRITE_TO, folder.path().to_str().unwrap())));
    assert!(passed, "{output}");
    let loaded = |kind: &Kind| (kind.load)(&std::fs::read(file(folder.path(), kind)).unwrap()).unwrap();
    let lines: String = KINDS.iter().map(|kind| line(kind, (loaded(kind).results)())).collect();
    assert_eq!(lines, std::fs::read_to_string(folder.path().join("results.txt")).unwrap());
}

#[test]
fn a_loaded_layer_saves_to_the_same_bytes() {
    for kind in KINDS {
        let bytes = ((kind.build)().bytes)();
        assert!(((kind.load)(&bytes).unwrap().bytes)() == bytes, "{}", kind.name);
    }
}

#[test]
fn every_cut_and_every_changed_byte_is_an_error() {
    let Kind { load, fixture, .. } = kind("crf");
    for at in 0..fixture.len() {
        assert_refused(load(&fixture[..at]), "truncated");
        let mut changed = fixture.to_vec();
        changed[at] ^= 4;
        assert_refused(load(&changed), "saved layer");
    }
    assert_refused(load(&[fixture, &b"\n"[..]].concat()), "damaged");
    assert_refused(load(&[&fixture[..4], &fixture[5..]].concat()), "transferred as text");
    assert_refused(load(&[&fixture[..8], &[2], &fixture[9..]].concat()), "upgrade burn-amc");
}

#[test]
fn loading_never_panics_on_changed_bytes_under_a_right_checksum() {
    let mut refused = 0;
    for Kind { load, fixture, .. } in KINDS {
        let end = fixture.len() - 4;
        for at in (20..end).step_by(1 + end / 600) {
            let mut changed = fixture[..end].to_vec();
            changed[at] ^= [1, 0x10, 0x80][at % 3];
            changed.extend(crc32fast::hash(&changed).to_le_bytes());
            refused += usize::from(load(&changed).is_err());
        }
    }
    assert!(refused > 1000, "{refused}");
}

#[test]
fn a_file_of_another_kind_is_named() {
    let (device, crf) = (Device::flex(), kind("crf").fixture);
    assert_refused(SemanticLoss::from_bytes(crf, &device), "has a `ConstrainedOutput`, not a `SemanticLoss`");
    assert_refused(Reader::new().parse(crf), "is a saved layer");
    let circuit = burn_amc::compile(&Variables::new(), &true.into()).unwrap();
    assert_refused(
        Rule::from_bytes(&Writer::new(&circuit).to_bytes(Format::Amc).unwrap(), &device),
        "but a circuit",
    );

    assert_refused(
        NeuralPredicate::<(u8, String)>::from_bytes(kind("predicate_of_fold").fixture, &device),
        "of this type",
    );
    assert_refused(
        NeuralPredicate::<()>::from_bytes(kind("predicate_of_fold").fixture, &device),
        "of this type",
    );
    assert_refused(NeuralPredicate::<u8>::from_bytes(kind("predicate").fixture, &device), "has no fold");
}

#[test]
fn a_file_is_replaced_whole_and_its_errors_name_it() {
    let (folder, device, layer) = (tempfile::tempdir().unwrap(), Device::flex(), kinds::crf().unwrap());
    let path = folder.path().join("crf.layer");
    assert!(matches!(ConstrainedOutput::load(&path, &device), Err(Error::Io { .. })));
    std::fs::write(&path, "something else").unwrap();
    assert_refused(ConstrainedOutput::load(&path, &device), "crf.layer: the file is no saved layer");
    layer.save(&path).unwrap();
    assert_eq!(
        ConstrainedOutput::load(&path, &device).unwrap().to_bytes().unwrap(),
        layer.to_bytes().unwrap()
    );
    assert!(layer.save(folder.path().join("missing/crf.layer")).is_err());
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

/// The file of a rule, with its budget of a minute changed to none at all.
fn without_any_time(rule: &Rule) -> Vec<u8> {
    let mut bytes = rule.to_bytes().unwrap();
    let at = bytes.windows(10).position(|own| own == br#""secs": 60"#).unwrap();
    bytes[at + 8] = b' ';
    bytes.truncate(bytes.len() - 4);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

#[test]
fn a_loaded_rule_predicts_with_no_time_to_compile() {
    let (mut vars, device) = (Variables::new(), Device::flex());
    let bits = vars.boolean_vec("bit", 400);
    let formula =
        exactly(200, &bits) & Sum::of(&bits[..100]).at_least(70) & Sum::of(&bits[50..]).at_least(180);
    for estimator in [Estimator::Parts { rounds: 2 }, Estimator::IndeCateR { samples: 2 }] {
        let config = RuleConfig::new().with_estimator(estimator).with_search_steps(1 << 20);
        let no_time = config.clone().with_budget(Budget::default().with_time(Duration::ZERO));
        assert!(
            no_time
                .init(&vars, &formula)
                .and_then(|rule| rule.require(burn_amc::nn::QueryKind::Predict))
                .is_err()
        );

        let rule = config.init(&vars, &formula).unwrap();
        let loaded = Rule::from_bytes(&without_any_time(&rule), &device).unwrap();
        let [built, loaded] =
            [rule, loaded].map(|rule| rule.condition(Tensor::<2>::ones([1, 400], &device)).search());
        assert_eq!((built.outcomes, built.values.into_data()), (loaded.outcomes, loaded.values.into_data()));
    }
}

#[test]
fn a_programs_shapes_are_only_for_that_program() {
    let (device, bytes) = (Device::flex().autodiff(), kinds::program_exact().unwrap().to_bytes().unwrap());
    let load = |program: Program| ProgramLayer::from_bytes(&bytes, &program, &device);
    assert_refused(load(with_rust(&PROGRAM.replace("0.4::", "0.5::"), 1)), "another program");
    assert_refused(load(with_rust(PROGRAM, 2)), "another program");

    let layer = load(with_rust(&PROGRAM.replace('\n', "\r\n"), 1)).unwrap();
    kinds::of_program(&layer);
    assert_eq!(layer.shape_count(), 0);
    let new = layer.log_prob(&[Query::new("dark")], Networks::new()).unwrap();
    assert_close(&[new.exp().into_scalar()], &[0.4 * 0.7 / (1.0 - 0.4 * 0.3)], 1e-6);
    assert_eq!(layer.shape_count(), 1);
}

#[test]
fn a_goal_that_passed_its_budget_goes_straight_to_the_saved_fallback() {
    let arcs = (0..9).flat_map(|a| (0..9).map(move |b| format!("0.5::arc({a}, {b}). ")));
    let text = arcs.collect::<String>() + "path(A, B) :- arc(A, B). path(A, C) :- arc(A, B), path(B, C).";
    let (program, device) = (Program::parse(&text).unwrap(), Device::flex());
    let config = ProgramLayerConfig::new().with_budget(Budget::default().with_work(1 << 22));
    let layer = config.with_fallback(Estimator::TopKProofs { k: 2 }).init(&program, &device).unwrap();
    let ask =
        |layer: &ProgramLayer| layer.try_log_prob(&[Query::new("path(0, 8)")], Networks::new()).unwrap();
    let (before, loaded) =
        (ask(&layer), ProgramLayer::from_bytes(&layer.to_bytes().unwrap(), &program, &device).unwrap());
    let after = ask(&loaded);
    assert!(
        !matches!(before.outcomes[0], RowOutcome::Answered | RowOutcome::Failed(_)),
        "{:?}",
        before.outcomes
    );
    assert_eq!(format!("{:?}", after.outcomes), format!("{:?}", before.outcomes));
    assert_eq!((after.values.into_data(), loaded.shape_count()), (before.values.into_data(), 0));
}
