//! The task's flags, its training and its measures.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Instant;

use burn::prelude::*;
use burn_amc::nn::{Outcome, Prediction};
use rand::SeedableRng;
use rand::rngs::StdRng;

use crate::board::{self, Board, Deck};
use crate::images::Image;
use crate::lenet::LeNet;
use crate::mnist::Source;
use crate::puzzles::{self, GIVENS, Grid};
use crate::setup::{Result, Setup};
use crate::training::Training;

/// A solver, which maps logits and known digits to solved boards.
type Solve<'a> = &'a dyn Fn(Tensor<3>, Tensor<2, Int>) -> Prediction;

/// LeNet learns to read a Sudoku's given cells from the solutions of its blank ones.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    #[command(flatten)]
    source: Source,
    /// Test on these puzzles: 81 characters a line, `0` or `.` for a blank, and anything after a `:` ignored
    #[arg(long, value_name = "FILE")]
    puzzles: Option<PathBuf>,
    /// Or else on this many that are made here
    #[arg(long, default_value = "1000", conflicts_with = "puzzles")]
    boards: NonZeroUsize,
    /// The passes over the training boards
    #[arg(long, default_value_t = 10)]
    epochs: usize,
    /// How often the parts of the rule exchange marginals
    #[arg(long, default_value_t = 5)]
    pub(crate) rounds: usize,
    /// Draw a solved test board in this SVG file
    #[arg(long, value_name = "FILE")]
    picture: Option<PathBuf>,
    #[command(flatten)]
    setup: Setup,
}

impl Flags {
    pub(crate) fn run(
        &self,
        loss: impl Fn(Tensor<3>, Tensor<2, Int>) -> Tensor<1>,
        solve: impl Fn(Tensor<3>, Tensor<2, Int>) -> Prediction,
    ) -> Result<()> {
        // Sudoku has no zero, so the classes are the digits less one.
        let [train, test] = self.source.load()?.map(|images| {
            let shifted = images
                .into_iter()
                .filter_map(|image| Some(Image { digit: image.digit.checked_sub(1)?, ..image }));
            shifted.collect::<Vec<Image>>()
        });
        let (device, mut rng) = (self.setup.device(), StdRng::seed_from_u64(self.setup.seed));
        let plain = device.clone().without_autodiff();
        let (tests, unsolvable) = self.test_puzzles(&solve, &plain)?;
        let (mut deck, mut test_deck) = (Deck::new(&train, &mut rng)?, Deck::new(&test, &mut rng)?);
        let boards = (0..train.len().div_ceil(GIVENS)).map(|_| {
            let (puzzle, solution) = puzzles::make(&mut rng);
            (deck.deal(puzzle), std::array::from_fn(|cell| solution[cell].filter(|_| puzzle[cell].is_none())))
        });
        let mut boards: Vec<(Board<'_>, Grid)> = boards.collect();
        println!("training on {} boards", boards.len());

        let start = Instant::now();
        let loss = |net: &LeNet, batch: &[(Board<'_>, Grid)], rng: &mut StdRng| {
            let logits =
                board::logits(net, &Vec::from_iter(batch.iter().map(|item| &item.0)), Some(rng), &device);
            let loss = loss(logits, board::to_tensor(batch.iter().map(|item| item.1), &device));
            // Each blank's uniform label of 1/9 adds a constant ln 9 to the loss, which is subtracted here.
            Ok((loss - (81 - GIVENS) as f32 * 9f32.ln()) / GIVENS as f32)
        };
        let net = self.setup.init(|device| LeNet::new(9, device));
        let (net, losses) =
            Training::new(self.epochs, 2).fit(net, &mut boards, &mut rng, loss, |_| String::new())?;
        let (net, seconds) = (net.valid(), start.elapsed().as_secs_f64());

        let right =
            net.read(&test, &plain).into_iter().zip(&test).filter(|(digit, image)| *digit == image.digit);
        let digits = right.count() as f64 / test.len() as f64;
        let tests: Vec<Board<'_>> = tests.into_iter().map(|puzzle| test_deck.deal(puzzle)).collect();
        let [solved, solved_plainly, valid, proven] =
            test_boards(&net, &tests, &solve, self.picture.as_deref(), &plain)?;
        println!("{:.2}% of the test digits are read right ({seconds:.1} s of training)", 100.0 * digits);
        println!(
            "{:.1}% of {} boards are solved under the rule, and {:.1}% from the likeliest digits",
            100.0 * solved,
            tests.len(),
            100.0 * solved_plainly
        );
        self.setup.report(serde_json::json!({
            "digit_accuracy": digits, "board_accuracy": solved, "board_accuracy_plain": solved_plainly,
            "valid": valid, "proven_best": proven, "boards": tests.len(), "unsolvable": unsolvable,
            "seconds": seconds, "losses": losses,
        }));
        Ok(())
    }

    /// The puzzles to test on, and how many of the file's were left out because they have no solution.
    fn test_puzzles(&self, solve: Solve<'_>, device: &Device) -> Result<(Vec<Grid>, usize)> {
        let Some(path) = &self.puzzles else {
            let mut rng = StdRng::seed_from_u64(!self.setup.seed);
            return Ok(((0..self.boards.get()).map(|_| puzzles::make(&mut rng).0).collect(), 0));
        };
        let all = puzzles::read(path)?;
        let truth = solve(
            Tensor::zeros([all.len(), 81, 9], device),
            board::to_tensor(all.iter().map(|p| p.1), device),
        );
        let mut solvable = Vec::new();
        for (&(line, puzzle), outcome) in all.iter().zip(truth.outcomes) {
            match outcome {
                Outcome::NoModel => println!("the puzzle on line {line} has no solution, and is left out"),
                _ => solvable.push(puzzle),
            }
        }
        if solvable.is_empty() {
            return Err(format!("no puzzle of {} has a solution", path.display()).into());
        }
        let unsolvable = all.len() - solvable.len();
        Ok((solvable, unsolvable))
    }
}

/// Returns the fractions of boards that are solved under the rule, solved from each image's likeliest digit, valid, and
/// proven most probable. Draws the solved board with the most misread digits.
fn test_boards(
    net: &LeNet,
    boards: &[Board<'_>],
    solve: Solve<'_>,
    picture: Option<&Path>,
    device: &Device,
) -> Result<[f64; 4]> {
    let (mut counts, mut shown) = ([0; 4], None);
    for (first, boards) in (0..).step_by(50).zip(boards.chunks(50)) {
        let logits = board::logits(net, &Vec::from_iter(boards), None, device);
        let mut read = board::to_grids(logits.clone().argmax(2).squeeze_dim(2));
        for (read, board) in read.iter_mut().zip(boards) {
            *read = std::array::from_fn(|cell| board.puzzle[cell].and(read[cell]));
        }
        let plain = board::to_grids(
            solve(logits.zeros_like(), board::to_tensor(read.iter().copied(), device)).values,
        );
        let prediction = solve(logits, Tensor::full([boards.len(), 81], -1, device));
        for (i, (board, grid)) in boards.iter().zip(board::to_grids(prediction.values)).enumerate() {
            let wrong = |grid: &Grid| {
                (0..81).filter(|&at| board.puzzle[at].is_some_and(|d| grid[at] != Some(d))).count()
            };
            let solves = |grid: &Grid| puzzles::is_solved(grid) && wrong(grid) == 0;
            let marks = [
                solves(&grid),
                solves(&plain[i]),
                puzzles::is_solved(&grid),
                prediction.outcomes[i] == Outcome::Best,
            ];
            counts.iter_mut().zip(marks).for_each(|(count, mark)| *count += usize::from(mark));
            shown = shown.max(marks[0].then(|| (wrong(&read[i]), read[i], grid, first + i)));
        }
    }
    if let Some((misread, read, solution, number)) = shown {
        println!("a solved board, with [given] cells, and {misread} misread→corrected:");
        print!("{}", board::draw(&read, &solution));
        picture.map_or(Ok(()), |path| crate::picture::save(path, &boards[number], &read, &solution))?;
    }
    Ok(counts.map(|count| count as f64 / boards.len() as f64))
}
