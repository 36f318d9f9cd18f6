//! The command line.

use std::path::{Path, PathBuf};

use crate::setup::{Result, Setup};
use crate::task::Task;
use crate::{grid, sushi};

/// Compares a plain network, the semantic loss and a constrained output layer.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    /// Shortest paths in a 4×4 grid, or rankings of sushi
    #[arg(long, default_value = "grid", value_parser = ["grid", "sushi"])]
    task: String,
    /// grid.data or sushi.soc [default: grids made up on the spot]
    #[arg(long, value_name = "FILE", required_if_eq("task", "sushi"))]
    data: Option<PathBuf>,
    /// The weight of the semantic loss [default: the task's]
    #[arg(long, value_parser = not_negative)]
    weight: Option<f64>,
    /// Adam's learning rate [default: the task's]
    #[arg(long, value_parser = not_negative)]
    rate: Option<f64>,
    /// The most steps, each on the whole training set [default: the task's]
    #[arg(long)]
    epochs: Option<usize>,
    #[command(flatten)]
    pub(crate) setup: Setup,
}

fn not_negative(text: &str) -> std::result::Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.0..f64::INFINITY).contains(number))
        .ok_or("expected a number from 0 up")
}

impl Flags {
    pub(crate) fn task(&self) -> Result<Task> {
        let mut task = match &self.data {
            None => grid::task(grid::generate()),
            Some(path) => self.read(path).map_err(|cause| format!("{}: {cause}", path.display()))?,
        };
        let settings = &mut task.settings;
        settings.weight = self.weight.unwrap_or(settings.weight);
        settings.rate = self.rate.unwrap_or(settings.rate);
        settings.epochs = self.epochs.unwrap_or(settings.epochs);
        Ok(task)
    }

    fn read(&self, path: &Path) -> Result<Task> {
        let text = decode(&std::fs::read(path)?);
        let lines = (1..).zip(text.split_inclusive('\n').flat_map(|line| line.trim_end().split('\r')));
        let lines = lines
            .map(|(number, line)| (number, line.trim()))
            .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        let lines: Vec<(usize, &str)> = lines.collect();
        let task = if self.task == "grid" {
            grid::task(grid::parse(&lines)?)
        } else {
            sushi::task(sushi::parse(&lines)?)
        };
        if task.examples.len() < 5 {
            return Err("a split of 60/20/20 takes at least 5 examples".into());
        }
        Ok(task)
    }
}

/// Decodes UTF-16 if there is a byte order mark, and else UTF-8. It is lossy, since only the ASCII matters.
fn decode(bytes: &[u8]) -> String {
    let units =
        |read: fn([u8; 2]) -> u16| bytes.as_chunks().0.iter().copied().map(read).collect::<Vec<u16>>();
    let text = match bytes {
        [0xff, 0xfe, ..] => String::from_utf16_lossy(&units(u16::from_le_bytes)),
        [0xfe, 0xff, ..] => String::from_utf16_lossy(&units(u16::from_be_bytes)),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.trim_start_matches('\u{feff}').to_owned()
}
