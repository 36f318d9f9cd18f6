//! Making puzzles, and reading them.

use std::path::Path;

use rand::rngs::StdRng;
use rand::seq::SliceRandom;

pub(crate) const GIVENS: usize = 36;

/// A board's cells, row by row: the digit minus one, or `None` for a blank.
pub(crate) type Grid = [Option<u8>; 81];

/// The cells of each row, column and box.
pub(crate) fn units() -> impl Iterator<Item = [usize; 9]> {
    (0..3).flat_map(|kind| {
        (0..9).map(move |u| {
            std::array::from_fn(|i| {
                [9 * u + i, 9 * i + u, 27 * (u / 3) + 3 * (u % 3) + 9 * (i / 3) + i % 3][kind]
            })
        })
    })
}

pub(crate) fn is_solved(grid: &Grid) -> bool {
    units().all(|unit| (0..9).all(|digit| unit.iter().any(|&cell| grid[cell] == Some(digit))))
}

/// A puzzle with one solution, and that solution.
pub(crate) fn make(rng: &mut StdRng) -> (Grid, Grid) {
    loop {
        let (mut solution, mut cells) = ([None; 81], Vec::from_iter(0..81));
        solutions(&mut [None; 81], &mut Some(&mut *rng), 1, &mut solution);
        cells.shuffle(rng);
        let (mut puzzle, mut givens) = (solution, 81);
        for cell in cells {
            puzzle[cell] = None;
            match solutions(&mut puzzle, &mut None, 2, &mut [None; 81]) {
                1 => givens -= 1,
                _ => puzzle[cell] = solution[cell],
            }
            if givens == GIVENS {
                return (puzzle, solution);
            }
        }
    }
}

/// Counts solutions up to `most` by backtracking, and leaves the last in `found`.
fn solutions(grid: &mut Grid, rng: &mut Option<&mut StdRng>, most: usize, found: &mut Grid) -> usize {
    let units_of = |cell: usize| [cell / 9, 9 + cell % 9, 18 + cell / 27 * 3 + cell % 9 / 3];
    let mut used = [0u16; 27];
    for (cell, digit) in grid.iter().enumerate().filter_map(|(cell, digit)| Some((cell, (*digit)?))) {
        units_of(cell).into_iter().for_each(|unit| used[unit] |= 1 << digit);
    }
    let taken = |cell: usize| units_of(cell).into_iter().fold(0, |taken, unit| taken | used[unit]);
    let Some(cell) =
        (0..81).filter(|&cell| grid[cell].is_none()).max_by_key(|&cell| taken(cell).count_ones())
    else {
        *found = *grid;
        return 1;
    };
    let mut digits: Vec<u8> = (0..9).filter(|digit| taken(cell) >> digit & 1 == 0).collect();
    rng.iter_mut().for_each(|rng| digits.shuffle(rng));
    let mut count = 0;
    for digit in digits {
        if count < most {
            grid[cell] = Some(digit);
            count += solutions(grid, rng, most - count, found);
        }
    }
    grid[cell] = None;
    count
}

/// The puzzles of a file, each with its line. Empty lines and those that start with `#` are skipped.
pub(crate) fn read(path: &Path) -> Result<Vec<(usize, Grid)>, String> {
    let mut puzzles = Vec::new();
    for (number, line) in (1..).zip(crate::text::read(path)?.lines()) {
        let line = line.split(':').next().unwrap_or_default().trim();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let cells = line.chars().map(|cell| match cell {
            '0' | '.' => Ok(None),
            '1'..='9' => Ok(Some(cell as u8 - b'1')),
            _ => Err(format!("{cell:?} is no cell: write 1 to 9, or `0` or `.` for a blank")),
        });
        let grid = cells.collect::<Result<Vec<_>, String>>().and_then(|cells| {
            Grid::try_from(&cells[..])
                .map_err(|_| format!("expected 81 cells, and there are {}", cells.len()))
        });
        puzzles.push((number, grid.map_err(|cause| format!("{}: line {number}: {cause}", path.display()))?));
    }
    if puzzles.is_empty() { Err(format!("{} has no puzzle", path.display())) } else { Ok(puzzles) }
}
