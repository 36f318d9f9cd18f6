//! Parameters are not loaded under a rule that they were not trained for.

use burn::module::Module;
use burn::store::ModuleRecord;
use burn::tensor::{Device, Tensor};
use burn_amc::logic::{Automaton, Scores, at_most, bio, regex, regex_of_names, table};
use burn_amc::nn::{ProgramLayerConfig, RuleStamp};
use burn_amc::{
    ConstrainedOutput, ConstrainedOutputConfig, Estimator, Formula, Rule, RuleConfig, Variable, Variables,
};
use burn_store::{BurnpackStore, ModuleSnapshot, SafetensorsStore};

use super::kinds::{PROGRAM, crf, tagger, with_rust};
use crate::backend::read;

const TAGS: [&str; 3] = ["O", "B-PER", "I-PER"];
const REVERSED: [&str; 3] = ["I-PER", "B-PER", "O"];
const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/layers-v1");

fn scores(layer: &ConstrainedOutput) -> Vec<f64> {
    read(layer.scores().unwrap())
}

#[test]
fn scores_load_under_their_rule_at_any_length_and_under_no_other() {
    let (trained, record) = (crf().unwrap(), crf().unwrap().into_record());
    for positions in [None, Some(7), Some(300)] {
        assert_eq!(
            scores(&tagger(TAGS, positions).unwrap().try_load_record(record.clone()).unwrap()),
            scores(&trained)
        );
        let refusal = tagger(REVERSED, positions).unwrap().try_load_record(record.clone()).unwrap_err();
        assert!(refusal.to_string().contains("trained under another rule"), "{refusal}");
    }
    let partly = tagger(REVERSED, None).unwrap().try_load_record(record.allow_partial(true)).unwrap();
    assert_eq!(scores(&partly), [0.0; 16]);

    let mut store = BurnpackStore::from_bytes(None);
    trained.save_into(&mut store).unwrap();
    let saved = || BurnpackStore::from_bytes(Some(store.get_bytes().unwrap()));
    assert!(tagger(TAGS, None).unwrap().load_from(&mut saved()).is_ok());
    assert!(tagger(REVERSED, None).unwrap().load_from(&mut saved()).is_err());
}

#[test]
fn names_that_trade_places_make_another_rule_though_its_automaton_is_the_same() {
    type Named = fn(&[Variable], [&str; 3]) -> Formula;
    let builders: [Named; 4] = [
        |tags, names| bio(tags, &names),
        |tags, names| regex_of_names(tags, &names, "O .*"),
        |tags, names| regex(tags, &names.map(|name| &name[name.len() - 1..]).concat(), "O.*"),
        |tags, names| bio(tags, &names) | tags[0].is(0),
    ];
    for (builder, device) in builders.map(|builder| (builder, Device::flex())) {
        let model = |names: [&str; 3]| {
            let mut vars = Variables::new();
            let tags = vars.sequence("tag", 4, 3);
            let (formula, scores) = (builder(&tags, names), Scores::new().transitions(&tags));
            let rule = RuleConfig::new().init_with_scores(&vars, &formula, &scores, &device).unwrap();
            (rule.stamp(&device).unwrap(), rule)
        };
        let (stamp, rule) = model(["O", "B-PER", "B-LOC"]);
        let reloaded = Rule::from_bytes(&rule.to_bytes().unwrap(), &device).unwrap().stamp(&device).unwrap();
        assert!(reloaded.try_load_record(stamp.clone().into_record()).is_ok());
        for (names, loads) in [(["O", "B-PER", "B-LOC"], true), (["O", "B-LOC", "B-PER"], false)] {
            assert_eq!(model(names).0.try_load_record(stamp.clone().into_record()).is_ok(), loads);
            assert_eq!(model(names).1.try_load_record(rule.clone().into_record()).is_ok(), loads);
        }
    }
}

#[test]
fn a_released_record_gets_the_check_once_it_is_loaded_on_purpose() {
    let (mut vars, device) = (Variables::new(), Device::flex());
    let tags = vars.categorical_vec("tag", 3, 2);
    let layer = |first: usize| {
        let scores = Scores::new().transitions(&tags).formula(tags[0].is(1)).formula(tags[1].is(1));
        ConstrainedOutputConfig::new()
            .init_with_scores(&vars, &tags[0].is(first).into(), &scores, &device)
            .unwrap()
    };
    let released = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/9cac04c/scores.bpk");
    let record = layer(0).without_rule_check().try_load_file(released).unwrap().into_record();
    assert!(layer(0).try_load_record(record.clone()).is_ok() && layer(1).try_load_record(record).is_err());
}

#[test]
fn scores_that_were_loaded_on_purpose_belong_to_their_new_rule() {
    let (trained, other) = (crf().unwrap(), || tagger(REVERSED, None).unwrap());
    let taken = other().without_rule_check().try_load_record(trained.clone().into_record()).unwrap();
    assert_eq!(scores(&taken), scores(&trained));
    assert!(other().try_load_record(taken.clone().into_record()).is_ok());
    assert!(trained.try_load_record(taken.into_record()).is_err());
}

#[test]
fn a_saved_layer_still_checks_the_records_that_it_is_given() {
    let loaded = || ConstrainedOutput::from_bytes(super::kind("crf").fixture, &Device::flex()).unwrap();
    assert!(loaded().try_load_record(tagger(TAGS, None).unwrap().into_record()).is_ok());
    assert!(loaded().try_load_record(tagger(REVERSED, None).unwrap().into_record()).is_err());
}

fn scored(names: [&str; 3], rule: fn(&[Variable]) -> Formula, scores: fn(&[Variable]) -> Scores) -> Rule {
    let mut vars = Variables::new();
    let own = vars.booleans(names);
    RuleConfig::new().init_with_scores(&vars, &rule(&own), &scores(&own), &Device::flex()).unwrap()
}

fn usual() -> Rule {
    scored(["a", "b", "c"], |own| at_most(1, own), |own| Scores::new().start(own).end(own))
}

#[test]
fn the_check_is_of_what_a_rule_means_and_not_of_how_it_is_written() {
    let loads = |rule: Rule| rule.try_load_record(usual().into_record()).is_ok();
    let (names, ends) = (["a", "b", "c"], |own: &[Variable]| Scores::new().start(own).end(own));
    assert!(loads(scored(names, |own| table(own, [[0, 0, 0], [0, 0, 1], [0, 1, 0], [1, 0, 0]]), ends)));
    let automaton = scored(names, |own| Automaton::regex("01", "0*1?0*").unwrap().over(own), ends);
    assert!(format!("{automaton:?}").contains("Automata") && loads(automaton));

    assert!(!loads(scored(names, |own| at_most(2, own), ends)));
    assert!(!loads(scored(["c", "b", "a"], |own| at_most(1, own), ends)));
    assert!(!loads(scored(names, |own| at_most(1, own), |own| Scores::new().end(own).start(own))));
}

fn stamp(estimator: Estimator, rule: fn([Variable; 3]) -> [Formula; 2]) -> RuleStamp {
    let mut vars = Variables::new();
    let parts = rule(vars.booleans(["a", "b", "c"]));
    RuleConfig::new()
        .with_estimator(estimator)
        .init_with_parts(&vars, &parts)
        .unwrap()
        .stamp(&Device::flex())
        .unwrap()
}

fn usual_stamp() -> RuleStamp {
    stamp(Estimator::Exact, |[a, b, c]| [a | b, b.implies(c)])
}

#[test]
fn a_stamp_guards_a_rule_without_parameters_in_every_store() {
    let mut store = SafetensorsStore::from_bytes(None);
    usual_stamp().save_into(&mut store).unwrap();
    let loads = |mut stamp: RuleStamp| {
        let from_record = stamp.clone().try_load_record(usual_stamp().into_record()).is_ok();
        let file = &mut SafetensorsStore::from_bytes(Some(store.get_bytes().unwrap()));
        assert_eq!(stamp.load_from(file).is_ok(), from_record);
        from_record
    };
    for estimator in [Estimator::Exact, Estimator::Parts { rounds: 2 }, Estimator::IndeCateR { samples: 2 }] {
        assert!(loads(stamp(estimator, |[a, b, c]| [b.implies(c), b | a])));
        assert!(!loads(stamp(estimator, |[a, b, c]| [a | b, c.implies(b)])));
    }
    let on_purpose = usual_stamp().into_record().allow_partial(true).allow_unused(true);
    assert!(stamp(Estimator::Exact, |[a, b, c]| [a | b, c.into()]).try_load_record(on_purpose).is_ok());
}

fn program_stamp(text: &str) -> RuleStamp {
    ProgramLayerConfig::new().init(&with_rust(text, 1), &Device::flex()).unwrap().stamp(&Device::flex())
}

#[test]
fn a_stamp_guards_the_networks_of_a_program() {
    let loads =
        |text: &str| program_stamp(text).try_load_record(program_stamp(PROGRAM).into_record()).is_ok();
    assert!(loads(PROGRAM) && !loads(&PROGRAM.replace("[0, 1, 2]", "[2, 1, 0]")));
}

/// Each way to find a fingerprint, which must give the same in every release.
#[test]
fn a_record_with_fingerprints_from_this_format_loads() {
    let circuit =
        burn_amc::compile(usual().variables(), &at_most(1, usual().variables().as_slice())).unwrap();
    let of_circuit = RuleConfig::new().init_with_circuit(&circuit).unwrap().stamp(&Device::flex()).unwrap();
    let model =
        (tagger(TAGS, None).unwrap(), usual(), vec![usual_stamp(), of_circuit, program_stamp(PROGRAM)]);
    let trained = (crf().unwrap(), usual().with_scores(Tensor::ones([4], &Device::flex())), model.2.clone());
    if let Some(folder) = std::env::var_os(super::WRITE_TO) {
        return trained.save_file(std::path::Path::new(&folder).join("fingerprints.bpk")).unwrap();
    }
    let loaded =
        model.try_load_record(ModuleRecord::load(format!("{FIXTURES}/fingerprints.bpk")).unwrap()).unwrap();
    assert_eq!((scores(&loaded.0), read(loaded.1.scores().unwrap())), (scores(&trained.0), vec![1.0; 4]));
}
