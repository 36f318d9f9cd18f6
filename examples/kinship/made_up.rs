//! Stories that are made up here, so that the example runs without data.

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::stories::{Corpus, Story};

/// A kind of relative, as its female and its male word.
type Kind = [&'static str; 2];

const PARENT: Kind = ["mother", "father"];
const CHILD: Kind = ["daughter", "son"];
const SIBLING: Kind = ["sister", "brother"];
const GRANDPARENT: Kind = ["grandmother", "grandfather"];
const GRANDCHILD: Kind = ["granddaughter", "grandson"];
const PARENTS_SIBLING: Kind = ["aunt", "uncle"];
const SIBLINGS_CHILD: Kind = ["niece", "nephew"];

/// The composition rules: `[a, b, c]` says that the `b` of one's `a` is one's `c`.
const RULES: [[Kind; 3]; 12] = [
    [PARENT, PARENT, GRANDPARENT],
    [PARENT, CHILD, SIBLING],
    [PARENT, SIBLING, PARENTS_SIBLING],
    [CHILD, CHILD, GRANDCHILD],
    [CHILD, SIBLING, CHILD],
    [SIBLING, PARENT, PARENT],
    [SIBLING, CHILD, SIBLINGS_CHILD],
    [SIBLING, SIBLING, SIBLING],
    [SIBLING, GRANDPARENT, GRANDPARENT],
    [SIBLING, PARENTS_SIBLING, PARENTS_SIBLING],
    [GRANDCHILD, SIBLING, GRANDCHILD],
    [SIBLINGS_CHILD, SIBLING, SIBLINGS_CHILD],
];

const SENTENCES: [&str; 3] = ["[B] is [A]'s R.", "[A] has a R called [B].", "The R of [A] is [B]."];

pub(crate) fn corpus() -> Corpus {
    let rng = &mut StdRng::seed_from_u64(0);
    let worded = |[a, b, c]: [Kind; 3]| {
        [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| [a[i], b[j], c[j]].map(String::from))
    };
    Corpus {
        train: (0..1000).map(|number| story(2 + number % 2, rng)).collect(),
        tests: (2..=10).map(|hops| (hops, (0..50).map(|_| story(hops, rng)).collect())).collect(),
        rules: RULES.into_iter().flat_map(worded).collect(),
    }
}

/// Generates a story of `hops` hops. It starts from the answer, and repeatedly splits a hop in two by a rule.
fn story(hops: usize, rng: &mut StdRng) -> Story {
    let answer = (RULES[rng.random_range(0..RULES.len())][2], rng.random_range(0..2));
    let mut path = vec![answer];
    while path.len() < hops {
        let at = rng.random_range(0..path.len());
        let (kind, gender) = path[at];
        let fitting = Vec::from_iter(RULES.into_iter().filter(|rule| rule[2] == kind));
        let [first, second, _] = *fitting.choose(rng).expect("every kind has a rule");
        path.splice(at..=at, [(first, rng.random_range(0..2)), (second, gender)]);
    }
    let mut people = Vec::from_iter((0..=hops).map(|number| format!("P{number}")));
    people.shuffle(rng);
    let sentence = |(pair, (kind, gender)): (&[String], (Kind, usize))| {
        let template = SENTENCES[rng.random_range(0..SENTENCES.len())];
        template.replace('A', &pair[0]).replace('B', &pair[1]).replace('R', kind[gender])
    };
    let mut sentences = Vec::from_iter(people.windows(2).zip(path).map(sentence));
    sentences.shuffle(rng);
    let question = [0, hops].map(|at| people[at].clone());
    Story::new(&sentences.join(" "), question, answer.0[answer.1].into()).expect("its people are in it")
}
