//! From how someone ranks six kinds of sushi, predict how they rank four others.

use burn_amc::logic::one_hot;
use burn_amc::{Formula, Variables};

use crate::task::{Example, Settings, Task, numbers};

const KNOWN: [usize; 6] = [1, 2, 3, 5, 7, 8];
const PREDICTED: [usize; 4] = [4, 6, 9, 10];

/// The output is a 4×4 permutation matrix: one rank per item, and one item per rank.
pub(crate) fn task(examples: Vec<Example>) -> Task {
    let mut variables = Variables::new();
    let cells = variables.boolean_vec("cell", 16);
    let lines = (0..4).map(|i| one_hot(&cells[4 * i..][..4]) & one_hot(cells.iter().skip(i).step_by(4)));
    let settings = Settings { hidden: vec![25; 3], weight: 0.03, rate: 0.01, epochs: 1500 };
    Task { rule: Formula::all(lines), variables, given: Vec::new(), examples, settings, draw }
}

/// Parses a PrefLib file: twelve lines of header, then lines of `count,ranking of ten items`.
pub(crate) fn parse(lines: &[(usize, &str)]) -> Result<Vec<Example>, String> {
    if lines.first().is_none_or(|(_, items)| *items != "10") {
        return Err("expected a PrefLib file whose first line is 10, the number of items".to_owned());
    }
    let mut examples = Vec::new();
    for (number, line) in lines.iter().skip(12) {
        let fields = numbers(line, ',', 100_000).map_err(|cause| format!("line {number}: {cause}"))?;
        let (count, ranking) = (fields[0], &fields[1..]);
        if ranking.len() != 10 || !(1..=10).all(|item| ranking.contains(&item)) {
            return Err(format!("line {number}: expected a count and a ranking of the items 1 to 10"));
        }
        let example = Example { input: matrix(ranking, &KNOWN), target: matrix(ranking, &PREDICTED) };
        examples.extend(std::iter::repeat_n(example, count));
    }
    Ok(examples)
}

/// Returns the ranking of `items` as a flattened permutation matrix, with a row per rank and a column per item.
fn matrix(ranking: &[usize], items: &[usize]) -> Vec<i32> {
    let ranked = ranking.iter().filter(|item| items.contains(item));
    ranked.flat_map(|ranked| items.iter().map(move |item| i32::from(item == ranked))).collect()
}

fn draw(_: &[i32], output: &[i32]) -> Vec<String> {
    output.chunks(4).map(|row| row.iter().map(|&bit| if bit == 1 { "● " } else { "· " }).collect()).collect()
}
