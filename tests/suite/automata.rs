//! Automata as data: their builders, their product, the tag schemes, and which rules are made of them.

use std::collections::BTreeSet;
use std::time::Duration;

use burn::prelude::*;
use burn_amc::logic::{Automaton, Scores, TagScheme, bio, fold, regex, tagging};
use burn_amc::{
    Budget, Error, Estimator, Formula, Labels, NeuralPredicateConfig, RuleConfig, Variables, amc, compile,
};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::oracle::{RandomAutomaton, texts};

fn up_to(values: usize, length: usize) -> impl Iterator<Item = Vec<usize>> {
    (0..=length).flat_map(move |length| texts(values, length))
}

#[test]
fn an_automaton_accepts_what_its_transitions_do_with_the_fewest_states() {
    let mut rng = StdRng::seed_from_u64(0);
    for _ in 0..300 {
        let [first, second] = [(); 2].map(|()| RandomAutomaton::new(&mut rng, 3, 2));
        let (own, both) = (first.built(), first.built().and(&second.built()).unwrap());
        for text in up_to(2, 6) {
            assert_eq!(own.accepts(&text), first.accepts(&text));
            assert_eq!(both.accepts(&text), first.accepts(&text) && second.accepts(&text));
        }
        // A state for each distinct future that is not empty (Myhill and Nerode). Three states make eight sets.
        let sets: BTreeSet<Vec<usize>> = up_to(2, 7)
            .map(|text| text.iter().fold(vec![0], |states, &value| first.step(&states, value)))
            .collect();
        let future = |states: &Vec<usize>| -> Vec<bool> {
            let last =
                |text: Vec<usize>| text.iter().fold(states.clone(), |own, &value| first.step(&own, value));
            up_to(2, 7).map(|text| first.ends(&last(text))).collect()
        };
        let futures: BTreeSet<Vec<bool>> =
            sets.iter().map(future).filter(|own| own.contains(&true)).collect();
        assert_eq!(own.state_count(), futures.len().max(1), "{first:?}");
    }
}

#[test]
fn frames_are_accepted_if_what_they_spell_is() {
    let mut rng = StdRng::seed_from_u64(1);
    for blank in (0..3).cycle().take(60) {
        let symbols = RandomAutomaton::new(&mut rng, 3, 3);
        let frames = symbols.built().ctc(blank).unwrap();
        for text in up_to(3, 5) {
            let mut spelt = text.clone();
            spelt.dedup();
            spelt.retain(|&value| value != blank);
            assert_eq!(frames.accepts(&text), symbols.accepts(&spelt));
        }
    }
}

#[test]
fn a_list_of_sequences_accepts_just_those() {
    let words = [vec![], vec![0, 2], vec![1, 2], vec![1, 2, 2], vec![0, 2]];
    let lexicon = Automaton::one_of(4, &words).unwrap();
    assert!(up_to(5, 4).all(|text| lexicon.accepts(&text) == words.contains(&text)));
    assert!(!up_to(2, 2).any(|text| Automaton::one_of(2, [[0; 0]; 0]).unwrap().accepts(&text)));
}

#[test]
fn a_scheme_accepts_just_the_tags_that_some_spans_have() {
    use TagScheme::*;
    for (scheme, letters) in [(Bio, "BI"), (Iob1, "BI"), (Bioes, "BIES"), (Bilou, "BILU"), (Bmes, "BMES")] {
        let typed = ["PER", "B-like"]
            .into_iter()
            .flat_map(|kind| letters.chars().map(move |own| format!("{own}-{kind}")));
        let names: Vec<String> = ["O".into(), "<unk>".into()].into_iter().chain(typed).collect();
        let tag = |kind: usize, letter: usize| 2 + kind * letters.len() + letter;
        // Every tagging of up to four words, with the type of its last span if that ends it.
        let (mut pending, mut valid) = (vec![(Vec::new(), None)], BTreeSet::new());
        while let Some((tags, before)) = pending.pop() {
            if tags.len() == 4 {
                valid.insert(tags);
                continue;
            }
            pending.extend([0, 1].map(|outside| ([&tags[..], &[outside]].concat(), None)));
            for (kind, length) in
                (0..2).flat_map(|kind| (1..=4 - tags.len()).map(move |length| (kind, length)))
            {
                let span = (0..length).map(|at| match scheme {
                    Bio => usize::from(at > 0),
                    Iob1 => usize::from(at > 0 || before != Some(kind)),
                    _ if length == 1 => 3,
                    _ => usize::from(at > 0) + usize::from(at + 1 == length),
                });
                pending.push((
                    tags.iter().copied().chain(span.map(|letter| tag(kind, letter))).collect(),
                    Some(kind),
                ));
            }
        }
        let mut vars = Variables::new();
        let rule = tagging(&vars.categorical_vec("tag", 4, names.len()), scheme, &names);
        assert_eq!(amc::model_count(&compile(&vars, &rule).unwrap()), valid.len().into(), "{scheme:?}");
        assert!(valid.iter().step_by(7).all(|tags| rule.holds(&vars, tags).unwrap()), "{scheme:?}");
    }
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn a_bad_automaton_is_an_error_that_says_why() {
    assert_refused(Automaton::new(2, 0, [0], [(0, 2, 0)]), "reads 2 in state 0");
    assert_refused(Automaton::one_of(3, [[3]]), "the value 3, but there are only 3");
    assert_refused(Automaton::regex("ab", "(a"), "`(a` cannot be used");
    assert_refused(Automaton::regex_of_names(&["a"], "b"), "no value has the name `b`");
    assert_refused(Automaton::any(2).and(&Automaton::any(3)), "has 2 values, and the other 3");
    assert_refused(Automaton::any(2).ctc(2), "the blank is 2");
    assert_refused(
        Automaton::from_fn(1, 0u32, |count, _| Some(count + 1), |_| true),
        "limit of 2500000 states",
    );
    let growing = |seen: &Vec<u64>, _| Some([seen, &[0; 1024][..]].concat());
    assert_refused(Automaton::from_fn(1, Vec::new(), growing, |_| true), "512 MiB");

    let mut vars = Variables::new();
    let (tags, config, device) = (vars.sequence("tag", 3, 2), RuleConfig::new(), Device::flex());
    assert_refused(config.init(&vars, &Automaton::any(3).over(&tags)), "3 symbols");
    assert_refused(config.init(&vars, &tagging(&tags, TagScheme::Bmes, &["B", "I"])), "`I` is no BMES tag");
    assert_refused(config.init(&vars, &regex(&tags, "ab", "a{4}")), "no model");
    let scored =
        |formula: Formula, scores: Scores| config.init_with_scores(&vars, &formula, &scores, &device);
    assert_refused(
        scored(true.into(), Scores::new().arcs(&tags, 1, (), |_, own| ((), Some(own)))),
        "picks score 1",
    );
    assert_refused(
        scored(true.into(), Scores::new().predicted(Scores::new().end(&tags))),
        "cannot be predicted",
    );
    assert_refused(
        scored(tags[0].is(0).into(), Scores::new().predicted(Scores::new().start(&tags))),
        "automata",
    );
    let any = config.init(&vars, &true.into()).unwrap();
    assert_refused(any.per_row(&[Automaton::any(2), Automaton::any(3)]), "row 1 has 3 values");
    assert_refused(any.per_row(&[]).unwrap().per_row(&[]), "already has");
    assert_refused(any.per_row(&[]).unwrap().event(tags[0].is(0)), "made of automata");
    assert_refused(config.init(&vars, &tags[0].is(0).into()).unwrap().per_row(&[]), "`per_row` needs");
}

#[test]
fn an_open_sequence_is_refused_wherever_a_length_is_needed() {
    let mut vars = Variables::new();
    let (tags, config, device) = (vars.open_sequence("tag", 2), RuleConfig::new(), Device::flex());
    let (rule, words) = (bio(&tags, &["B", "I"]), "`tag` has no declared length");
    assert_refused(compile(&vars, &rule), words);
    assert_refused(compile(&vars, &fold(&tags, (), |_, _, _| Some(())).accepting(|_| true)), words);
    assert_refused(burn_amc::nn::ExpectationConfig::new(1).init(&vars), words);
    assert_refused(burn_amc::circuit::CircuitBuilder::new(vars.clone()).finish(&[]), words);
    assert_refused(rule.holds(&vars, &[0]), words);
    assert_refused(config.init(&vars, &tags[0].is(0).into()), words);
    assert_refused(config.init(&vars, &!&rule), words);
    assert_refused(
        config.clone().with_estimator(Estimator::IndeCateR { samples: 1 }).init(&vars, &rule),
        words,
    );
    assert_refused(
        config.init_with_scores(&vars, &rule, &Scores::new().formula(tags[0].is(0)), &device),
        words,
    );
    assert_refused(config.init_with_scores(&vars, &rule, &Scores::new().count([&rule]), &device), words);
    assert_refused(config.init(&vars, &rule).unwrap().event(tags[0].is(0)), words);
    assert_refused(NeuralPredicateConfig::new().init(&vars, &rule, &tags), words);
    assert_refused(config.init(&vars, &bio(&tags, &["B", "X"])), "`X` is no BIO tag");
    vars.boolean("other");
    assert_refused(config.init(&vars, &rule), words);
}

#[test]
fn automata_their_product_and_their_scores_need_no_compiler() {
    let mut vars = Variables::new();
    let tags = vars.sequence("tag", 4096, 3);
    let rule = bio(&tags, &["O", "B", "I"]) & regex(&tags, "OBI", ".*B.*").named("a name");
    let scores =
        Scores::new().transitions(&tags).start(&tags).end(&tags).count(tags.iter().map(|tag| tag.is(1)));
    // Any circuit would pass this budget.
    let (config, device) = (RuleConfig::new().with_budget(Budget::default().with_edges(100)), Device::flex());
    let rule = config.init_with_scores(&vars, &rule, &scores, &device).unwrap();
    let labels =
        Labels::from(Tensor::<3>::zeros([1, 2, 3], &device)).with_lengths(Tensor::from_ints([2], &device));
    // `OB`, `BO`, `BB` and `BI`.
    assert!((rule.condition(labels).log_count().exp().into_scalar::<f32>() - 4.0 / 9.0).abs() < 1e-6);
}

#[test]
fn a_count_of_formulas_about_neighbours_is_woven_into_a_fold() {
    let mut vars = Variables::new();
    let names = ["O", "B-A", "I-A", "B-B", "I-B", "B-C", "I-C", "B-D", "I-D"];
    let tags = vars.sequence("tag", 128, names.len());
    let ending = |scores: Scores, tag: usize| {
        let is_last =
            |at: usize| tags.get(at + 1).map_or(true.into(), |next| Formula::from(next.padding().unwrap()));
        scores.count((0..tags.len()).map(|at| tags[at].is(tag) & is_last(at)))
    };
    let (config, device) = (
        RuleConfig::new().with_budget(Budget::default().with_time(Duration::from_secs(600))),
        Device::flex(),
    );
    let values =
        Tensor::<1>::from_floats(&Vec::from_iter((0..90).map(|at| (at as f32 * 1.7).sin()))[..], &device);
    let logits = Tensor::<3>::ones([3, 5, 9], &device).cumsum(2).cumsum(1).sin();
    let labels = Labels::from(logits).with_lengths(Tensor::from_ints([2, 5, 0], &device));
    let transitions = Scores::new().transitions(&tags);
    let [by_formulas, ready] =
        [(0..9).fold(transitions.clone(), ending), transitions.end(&tags)].map(|scores| {
            let rule = config.init_with_scores(&vars, &bio(&tags, &names), &scores, &device).unwrap();
            rule.with_scores(values.clone()).condition(labels.clone()).log_count()
        });
    assert!(by_formulas.all_close(ready, Some(1e-5), Some(1e-5)));
}

#[test]
fn a_product_only_has_the_states_that_the_variables_reach() {
    let mut vars = Variables::new();
    let (x, alphabet) = (vars.sequence("x", 3, 26), String::from_iter('a'..='z'));
    let distinct =
        Formula::all(alphabet.chars().map(|own| regex(&x, &alphabet, &format!("[^{own}]*{own}?[^{own}]*"))));
    let rule = RuleConfig::new().init(&vars, &distinct).unwrap();
    assert!(format!("{rule:?}").contains("Automata"));
    let p = rule.condition(Tensor::<3>::zeros([1, 3, 26], &Device::flex())).log_count().exp();
    assert!((p.into_scalar::<f32>() - 25.0 * 24.0 / 676.0).abs() < 1e-6);
}

#[test]
fn states_that_cannot_end_in_time_are_dropped_over_a_fixed_number_of_variables() {
    let mut vars = Variables::new();
    let (x, device) = (vars.categorical_vec("x", 100, 2), Device::flex());
    let rule = RuleConfig::new().init_with_scores(
        &vars,
        &regex(&x, "ab", ".*a.{9}"),
        &Scores::new().transitions(&x),
        &device,
    );
    assert!(!format!("{:?}", rule.unwrap()).contains("Automata"));
}

#[test]
fn a_long_automaton_without_loops_costs_only_the_states_of_each_position() {
    let mut vars = Variables::new();
    let (x, device) = (vars.open_sequence("x", 5), Device::flex().autodiff());
    let step = |&(read, sum): &(usize, usize), value| (read < 6000).then_some((read + 1, (sum + value) % 5));
    let checked = Automaton::from_fn(5, (0, 0), step, |&state| state == (6000, 0)).unwrap();
    let rule = RuleConfig::new()
        .init_with_scores(&vars, &checked.over(&x), &Scores::new().start(&x), &device)
        .unwrap();
    let outputs = rule.condition(Tensor::<3>::zeros([3, 6000, 5], &device));
    let count = outputs.log_count().sum();
    let of_start = rule.scores().unwrap().grad(&count.backward()).unwrap();
    assert!(of_start.into_data().iter().all(|flow: f32| (flow - 0.6).abs() < 1e-5));
    assert!((count.into_scalar::<f32>() + 3.0 * 5f32.ln()).abs() < 1e-5);
    assert_refused(outputs.top_k(2), "pass the limit of 134217728");
}

#[test]
fn a_predicate_under_an_automaton_lists_the_answers_of_a_padded_batch() {
    let mut vars = Variables::new();
    let (tags, device) = (vars.sequence("tag", 10, 3), Device::flex());
    let predicate =
        NeuralPredicateConfig::new().init(&vars, &bio(&tags, &["O", "B", "I"]), &tags[..1]).unwrap();
    let labels =
        Labels::from(Tensor::<3>::zeros([1, 1, 3], &device)).with_lengths(Tensor::from_ints([2], &device));
    let p = predicate.log_distribution(labels).exp();
    assert!(p.all_close(Tensor::from_floats([[2.0 / 3.0, 1.0, 0.0, 0.0]], &device), None, None));
}
