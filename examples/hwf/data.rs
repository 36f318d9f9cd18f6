//! The formulas, and an image for each of their symbols.

use std::path::Path;

use num_rational::Rational64;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::images::{self, Image, SIDE};
use crate::{LONGEST, SYMBOLS};

/// A formula's value, rounded to billionths. Distinct values of formulas are further apart than that.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Value(i64);

impl Value {
    pub(crate) fn of(exact: Rational64) -> Self {
        Self((exact * 1_000_000_000).round().to_integer())
    }
}

/// The classes of a formula's symbols, and its value.
pub(crate) type Text = (Vec<u8>, Value);

pub(crate) struct Handwritten<'a> {
    pub(crate) images: Vec<&'a Image>,
    pub(crate) value: Value,
}

/// The formulas and the symbols' images, each as `[train, test]`.
pub(crate) struct Data {
    pub(crate) formulas: [Vec<Text>; 2],
    pub(crate) images: [Vec<Image>; 2],
}

impl Data {
    /// Splits the images: a fifth of each class is kept for testing, the same whatever the seed.
    fn new(formulas: [Vec<Text>; 2], mut all: Vec<Image>) -> Self {
        all.shuffle(&mut StdRng::seed_from_u64(0));
        let (mut seen, mut images) = ([0; SYMBOLS.len()], [Vec::new(), Vec::new()]);
        for image in all {
            seen[usize::from(image.digit)] += 1;
            images[usize::from(seen[usize::from(image.digit)] % 5 == 2)].push(image);
        }
        Self { formulas, images }
    }

    pub(crate) fn read(folder: &Path) -> Result<Self, String> {
        let names = ["symbols-images-idx3-ubyte", "symbols-labels-idx1-ubyte"];
        let images = images::read(folder, names, SYMBOLS.len() as u8)?;
        let [train, test] =
            ["train", "test"].map(|set| formulas(&folder.join(format!("expressions.{set}.tsv"))));
        Ok(Self::new([train?, test?], images))
    }

    /// Generates random formulas, and images of symbols that are drawn from a few shaky strokes.
    pub(crate) fn synthetic() -> Self {
        let rng = &mut StdRng::seed_from_u64(0);
        let images = (0..200 * SYMBOLS.len()).map(|i| scribble(i % SYMBOLS.len(), rng)).collect();
        Self::new(
            [2000, 400]
                .map(|count| (0..count).map(|i| random_formula([0, 1, 2, 3, 3][i % 5], rng)).collect()),
            images,
        )
    }
}

/// Gives each symbol one of the images of its class.
pub(crate) fn write<'a>(
    texts: &[Text],
    images: &'a [Image],
    rng: &mut StdRng,
) -> Result<Vec<Handwritten<'a>>, String> {
    let mut classes: [Vec<&Image>; SYMBOLS.len()] = Default::default();
    images.iter().for_each(|image| classes[usize::from(image.digit)].push(image));
    let mut image = |&class: &u8| {
        let image = classes[usize::from(class)].choose(rng).copied();
        image.ok_or_else(|| {
            format!("there are too few images of `{}`", char::from(SYMBOLS[usize::from(class)]))
        })
    };
    let formulas = texts.iter().map(|(classes, value)| {
        Ok(Handwritten {
            images: classes.iter().map(&mut image).collect::<Result<_, String>>()?,
            value: *value,
        })
    });
    formulas.collect()
}

/// Reads a file with a formula and its value on each line.
fn formulas(path: &Path) -> Result<Vec<Text>, String> {
    let text = crate::text::read(path)?;
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).map(|(number, line)| {
        let fault = |cause: String| format!("{}: line {number}: {cause}", path.display());
        let [formula, value] =
            line.split_whitespace().map(|field| field.trim_matches('"')).collect::<Vec<_>>()[..]
        else {
            return Err(fault("expected a formula, a tab and its value".into()));
        };
        let classes =
            formula.bytes().map(|symbol| Some(SYMBOLS.iter().position(|&known| known == symbol)? as u8));
        let classes =
            classes.collect::<Option<Vec<u8>>>().filter(|classes| (1..=LONGEST).contains(&classes.len()));
        let classes = classes
            .ok_or_else(|| fault(format!("`{formula}` is not up to {LONGEST} digits and operators")))?;
        let stated = value.parse::<f64>().map_err(|_| fault(format!("`{value}` is no number")))?;
        // The file rounds its values, so each is checked, and then taken exactly.
        match evaluate(&classes).filter(|exact| (exact.0 as f64 / 1e9 - stated).abs() <= 1e-2) {
            Some(exact) => Ok((classes, exact)),
            None => Err(fault(format!("{value} is not the value of `{formula}`"))),
        }
    });
    let formulas = lines.collect::<Result<Vec<Text>, String>>()?;
    if formulas.is_empty() { Err(format!("{} has no formula", path.display())) } else { Ok(formulas) }
}

/// Evaluates a sequence of symbols, or returns `None` if it is malformed or divides by zero. This is independent of the
/// rule, so that it can judge predictions.
pub(crate) fn evaluate(classes: &[u8]) -> Option<Value> {
    let digit = |class: u8| (class < 10).then(|| Rational64::from(i64::from(class)));
    let (pairs, []) = classes.get(1..)?.as_chunks() else { return None };
    let mut terms = vec![digit(classes[0])?];
    for &[operator, operand] in pairs {
        match (SYMBOLS[usize::from(operator)], digit(operand)?) {
            (b'+', operand) => terms.push(operand),
            (b'-', operand) => terms.push(-operand),
            (b'*', operand) => *terms.last_mut()? *= operand,
            (b'/', operand) if operand != 0.into() => *terms.last_mut()? /= operand,
            _ => return None,
        }
    }
    Some(Value::of(terms.into_iter().sum()))
}

fn random_formula(operators: usize, rng: &mut StdRng) -> Text {
    loop {
        let classes: Vec<u8> = (0..=2 * operators)
            .map(|at| rng.random_range(if at % 2 == 0 { 0..10 } else { 10..14 }))
            .collect();
        if let Some(value) = evaluate(&classes) {
            return (classes, value);
        }
    }
}

/// Draws a symbol with random jitter. Each stroke joins two points of a 3 × 3 grid, numbered like a telephone's keys.
fn scribble(class: usize, rng: &mut StdRng) -> Image {
    const STROKES: [&str; 14] = [
        "13 39 97 71",
        "28",
        "13 36 64 47 79",
        "13 39 97 46",
        "14 46 39",
        "31 14 46 69 97",
        "31 17 79 96 64",
        "13 38",
        "13 39 97 71 46",
        "64 41 13 39 97",
        "28 46",
        "46",
        "19 37",
        "37",
    ];
    let points: [[f32; 2]; 9] = std::array::from_fn(|key| {
        [8.0 + 6.0 * (key % 3) as f32, 5.0 + 9.0 * (key / 3) as f32]
            .map(|at| at + rng.random_range(-2.0..2.0))
    });
    let mut pixels = vec![0; SIDE * SIDE];
    for stroke in STROKES[class].split(' ').map(str::as_bytes) {
        let [from, to] = [0, 1].map(|end| points[usize::from(stroke[end] - b'1')]);
        for along in (0..=30).map(|i| i as f32 / 30.0) {
            let [x, y] = [0, 1].map(|axis| (from[axis] + along * (to[axis] - from[axis])) as usize);
            [0, 1, SIDE, SIDE + 1].into_iter().for_each(|near| pixels[y * SIDE + x + near] = 255);
        }
    }
    Image { pixels, digit: class as u8 }
}
