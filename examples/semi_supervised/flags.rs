//! The command line.

use std::path::{Path, PathBuf};

use crate::data::Data;
use crate::mnist::Source;
use crate::setup::{Result, Setup};

/// Trains a network on few labels, without and then with the exactly-one constraint.
#[derive(clap::Parser)]
pub(crate) struct Flags {
    #[command(flatten)]
    source: Source,
    /// The labelled images of each digit
    #[arg(long, default_value = "10")]
    labels: std::num::NonZeroUsize,
    /// The weight of the semantic loss
    #[arg(long, default_value_t = 0.2)]
    pub(crate) weight: f64,
    /// The passes over the unlabelled images
    #[arg(long, default_value_t = 20)]
    pub(crate) epochs: usize,
    /// The folder for checkpoints and logs
    #[arg(long, value_name = "DIR", default_value = "target/semi_supervised")]
    pub(crate) out: PathBuf,
    /// Go on from the latest checkpoints in that folder
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    pub(crate) setup: Setup,
}

impl Flags {
    pub(crate) fn data(&self) -> Result<Data> {
        Data::new(self.source.load()?, self.labels.get(), self.setup.seed)
    }

    /// The epoch of the latest checkpoint, if there is one and `--resume` asks for it.
    pub(crate) fn resume_from(&self, folder: &Path) -> Result<Option<usize>> {
        let checkpoints = folder.join("checkpoint");
        if !self.resume || !checkpoints.is_dir() {
            return Ok(None);
        }
        let epoch = |name: &str| name.strip_prefix("model-")?.split('.').next()?.parse::<usize>().ok();
        Ok(checkpoints.read_dir()?.filter_map(|entry| epoch(entry.ok()?.file_name().to_str()?)).max())
    }
}
