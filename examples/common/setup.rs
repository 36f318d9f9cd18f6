//! The flags that every training example has.

#[path = "../../src/bin/amc/device.rs"]
mod device;

use std::process::ExitCode;

use burn::prelude::*;

pub(crate) type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(clap::Args)]
pub(crate) struct Setup {
    /// The seed of the initial weights, the order of the data and any samples
    #[arg(long, default_value_t = 0)]
    pub(crate) seed: u64,
    /// flex, or the feature of another backend that this build has
    #[arg(long, default_value = "flex", value_parser = device::parse)]
    device: Device,
    /// End with the results as one line of JSON
    #[arg(long)]
    json: bool,
}

impl Setup {
    /// The device to train on.
    pub(crate) fn device(&self) -> Device {
        self.device.clone().autodiff()
    }

    /// Builds a model whose weights are drawn on the CPU, so that a seed gives the same weights on every device.
    pub(crate) fn init<M: Module>(&self, new: impl Fn(&Device) -> M) -> M {
        let cpu = Device::flex();
        cpu.seed(self.seed);
        let model = new(&self.device()).load_record(new(&cpu).into_record());
        self.device.seed(self.seed); // For dropout.
        model
    }

    pub(crate) fn report(&self, results: serde_json::Value) {
        if self.json {
            println!("{results}");
        }
    }
}

/// Turns a result into an exit code, and prints any error's message to standard error.
pub(crate) fn exit(result: Result<()>) -> ExitCode {
    result.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
