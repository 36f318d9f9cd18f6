//! The command line.

use std::path::PathBuf;

use crate::setup::Setup;

/// A bubble sort learns to compare digits from sorted lists
#[derive(clap::Parser)]
pub(crate) struct Flags {
    /// The length of the lists to train on
    #[arg(long, default_value_t = 6, value_parser = clap::value_parser!(u8).range(2..=8))]
    pub(crate) length: u8,
    /// Passes over those lists
    #[arg(long, default_value_t = 10)]
    pub(crate) epochs: usize,
    /// A folder with DeepProbLog's lists, such as train6_test8_train.txt [default: random lists]
    #[arg(long, value_name = "DIR")]
    pub(crate) data: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) setup: Setup,
}
