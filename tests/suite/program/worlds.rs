//! Random stratified programs, whose worlds are enumerated here and solved bottom-up.

use burn_amc::program::Program;
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::oracle;

/// The predicates `p0` to `p5` have one argument, and two of them make a stratum.
const PREDICATES: usize = 6;
const CONSTANTS: usize = 2;
const MOST_WORLDS: usize = 3000;

/// The truth of each predicate on each constant.
type Model = [[bool; CONSTANTS]; PREDICATES];

/// An argument from `CONSTANTS` on is the variable `X` or `Y`.
#[derive(Clone, Copy)]
struct Atom {
    predicate: usize,
    argument: usize,
}

impl Atom {
    fn text(self) -> String {
        format!("p{}({})", self.predicate, ["0", "1", "X", "Y"][self.argument])
    }

    fn constant(self, values: [usize; 2]) -> usize {
        self.argument.checked_sub(CONSTANTS).map_or(self.argument, |variable| values[variable])
    }
}

struct Clause {
    stratum: usize,
    heads: Vec<Atom>,
    /// In tenths, one per head, or none for a plain clause.
    chances: Vec<usize>,
    /// Atoms with their signs.
    body: Vec<(Atom, bool)>,
}

impl Clause {
    fn random(rng: &mut StdRng) -> Self {
        let stratum = rng.random_range(0..PREDICATES / 2);
        let chances: Vec<usize> = match rng.random_range(0..6) {
            0 => vec![rng.random_range(0..=5), rng.random_range(3..=5)],
            1..=3 => vec![rng.random_range(0..=10)],
            _ => Vec::new(),
        };
        let atom = |rng: &mut StdRng, predicates| Atom {
            predicate: rng.random_range(predicates),
            argument: rng.random_range(0..CONSTANTS + 2),
        };
        let (first, end) = (2 * stratum, 2 * stratum + 2);
        let heads = (0..chances.len().max(1)).map(|_| atom(rng, first..end)).collect();
        let length = rng.random_range(usize::from(chances.is_empty())..=2);
        let body = (0..length).map(|_| match rng.random_range(0..5) {
            0 if stratum > 0 => (atom(rng, 0..first), false),
            1 => (atom(rng, 0..end), true),
            _ => (atom(rng, first..end), true),
        });
        Self { stratum, heads, body: body.collect(), chances }
    }

    fn mentions(&self, variable: usize) -> bool {
        let mut atoms = self.heads.iter().chain(self.body.iter().map(|(atom, _)| atom));
        atoms.any(|atom| atom.argument == CONSTANTS + variable)
    }

    /// Positive goals come first, so that they are called with free variables.
    fn text(&self) -> String {
        let label = |i: usize| self.chances.get(i).map_or(String::new(), |tenths| format!("{tenths}/10::"));
        let heads: Vec<_> = self.heads.iter().enumerate().map(|(i, head)| label(i) + &head.text()).collect();
        let signed = |sign| self.body.iter().filter(move |(_, s)| *s == sign).map(|(atom, _)| atom.text());
        let domains = (0..2).filter(|&v| self.mentions(v)).map(|v| format!("between(0,1,{})", ["X", "Y"][v]));
        let negated = signed(false).map(|atom| format!("\\+{atom}"));
        let body: Vec<_> = signed(true).chain(domains).chain(negated).chain(["true".into()]).collect();
        format!("{} :- {}.\n", heads.join("; "), body.join(", "))
    }

    fn instances(&self) -> Vec<(&Clause, [usize; 2])> {
        let range = |variable| 0..if self.mentions(variable) { CONSTANTS } else { 1 };
        range(0).flat_map(|x| range(1).map(move |y| (self, [x, y]))).collect()
    }

    fn outcomes(&self) -> usize {
        self.chances.len() + 1
    }
}

/// The probability and the model of the world with this number, and the probability of its chosen heads alone.
fn world(instances: &[(&Clause, [usize; 2])], mut number: usize) -> (f64, Model, f64) {
    let (mut weight, mut chosen, mut rules) = (1.0, 1.0, Vec::new());
    for &(clause, values) in instances {
        let outcome = number % clause.outcomes();
        number /= clause.outcomes();
        let rest = 10 - clause.chances.iter().sum::<usize>();
        weight *= *clause.chances.get(outcome).unwrap_or(&rest) as f64 / 10.0;
        chosen *= *clause.chances.get(outcome).unwrap_or(&10) as f64 / 10.0;
        rules.extend(clause.heads.get(outcome).map(|head| (head, clause, values)));
    }
    let mut model = Model::default();
    for stratum in 0..PREDICATES / 2 {
        for _ in 0..2 * CONSTANTS {
            for &(head, clause, values) in rules.iter().filter(|rule| rule.1.stratum == stratum) {
                let holds =
                    clause.body.iter().all(|&(a, sign)| model[a.predicate][a.constant(values)] == sign);
                model[head.predicate][head.constant(values)] |= holds;
            }
        }
    }
    (weight, model, chosen)
}

fn check(seed: u64) {
    let rng = &mut StdRng::seed_from_u64(seed);
    let (mut clauses, mut worlds) = (Vec::new(), 1);
    let is_positive = seed.is_multiple_of(3);
    for mut clause in (0..16).map(|_| Clause::random(rng)) {
        clause.body.retain(|&(_, sign)| sign || !is_positive);
        let more = worlds * clause.outcomes().pow(clause.instances().len() as u32);
        if more <= MOST_WORLDS {
            worlds = more;
            clauses.push(clause);
        }
    }
    let evidence = rng.random_bool(0.5).then(|| (rng.random_range(0..PREDICATES), rng.random_bool(0.5)));
    let mut text: String = clauses.iter().map(Clause::text).collect();
    text.extend(evidence.map(|(predicate, value)| format!("evidence(p{predicate}(0), {value}).\n")));
    for p in 0..PREDICATES {
        let argument = ["X", "0", "1"][rng.random_range(0..3)];
        text += &format!("p{p}(_) :- fail. query(p{p}({argument})). query(p{p}(_)).\n");
    }

    let instances: Vec<_> = clauses.iter().flat_map(Clause::instances).collect();
    let mut worlds: Vec<_> = (0..worlds).map(|number| world(&instances, number)).collect();
    worlds.retain(|(_, model, _)| evidence.is_none_or(|(predicate, value)| model[predicate][0] == value));
    let total: f64 = worlds.iter().map(|(weight, ..)| weight).sum();
    if total == 0.0 {
        let by_proofs = Program::parse(&text).and_then(|p| p.answers_top_k(1));
        assert!(by_proofs.unwrap_err().to_string().contains("inconsistent evidence"), "{text}");
        return assert!(super::error_of(&text).contains("inconsistent evidence"), "{text}");
    }
    let answers = Program::parse(&text).and_then(|p| p.answers()).unwrap_or_else(|e| panic!("{text}{e}"));
    let [one, two, all] =
        [1, 2, 10_000].map(|k| Program::parse(&text).and_then(|p| p.answers_top_k(k)).unwrap());
    for (p, c) in (0..PREDICATES).flat_map(|p| (0..CONSTANTS).map(move |c| (p, c))) {
        let atom = format!("p{p}({c})");
        let expected =
            worlds.iter().filter(|(_, model, _)| model[p][c]).map(|(w, ..)| w).sum::<f64>() / total;
        let [exact, one, two, all] = [&answers, &one, &two, &all].map(|answers| {
            answers.iter().find(|answer| answer.atom == atom).map_or(0.0, |a| a.probability())
        });
        for actual in [exact, all] {
            assert!(
                (actual - expected).abs() < 1e-10,
                "{text}{atom} is {exact} or {all}, expected {expected}"
            );
        }
        if is_positive {
            assert!(one <= two + 1e-10 && two <= expected + 1e-10, "{text}{atom} has {one} and {two}");
        }
        // Without negation, the heads that a world chooses are a proof of all that holds in it.
        if is_positive && evidence.is_none() {
            let best = worlds.iter().filter(|world| world.1[p][c]).fold(0.0, |best, world| world.2.max(best));
            assert!((one - best).abs() < 1e-10, "{text}{atom} has a best proof of {best}, not {one}");
        }
    }
}

proptest! {
    #![proptest_config(oracle::cases(1000))]

    #[test]
    fn programs_with_cycles_negation_and_disjunctions_agree_with_their_worlds(seed: u64) {
        check(seed);
    }
}

proptest! {
    #![proptest_config(oracle::cases(100))]

    #[test]
    fn reachability_is_the_same_for_left_right_and_double_recursion(
        edges in prop::collection::vec((0..5usize, 0..5usize), 1..10),
    ) {
        let reaches = |world: usize| {
            let mut reached = [false; 5];
            for (i, &(from, to)) in (0..5).flat_map(|_| edges.iter().enumerate()) {
                reached[to] |= (world >> i) & 1 == 1 && (from == 0 || reached[from]);
            }
            reached[1]
        };
        let expected = (0..1 << edges.len()).filter(|&w| reaches(w)).count() as f64 / f64::from(1 << edges.len());
        let facts: String = edges.iter().map(|(from, to)| format!("0.5::e({from},{to}). ")).collect();
        for body in ["e(X,Z), p(Z,Y)", "p(X,Z), e(Z,Y)", "p(X,Z), p(Z,Y)"] {
            let text = format!("{facts} p(X,Y) :- {body}. p(X,Y) :- e(X,Y). query(p(0,1)).");
            super::assert_answers(&text, &[("p(0,1)", expected)]);
        }
    }
}
