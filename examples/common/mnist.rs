//! MNIST: the sample in this folder, the four IDX files, or Burn's download.

use std::path::PathBuf;

use crate::images::{self, Image};

const NAMES: [&str; 4] = [
    "train-images-idx3-ubyte",
    "train-labels-idx1-ubyte",
    "t10k-images-idx3-ubyte",
    "t10k-labels-idx1-ubyte",
];
const SAMPLE: [&[u8]; 4] = [
    include_bytes!("mnist_sample/train-images-idx3-ubyte.gz"),
    include_bytes!("mnist_sample/train-labels-idx1-ubyte.gz"),
    include_bytes!("mnist_sample/t10k-images-idx3-ubyte.gz"),
    include_bytes!("mnist_sample/t10k-labels-idx1-ubyte.gz"),
];

#[derive(clap::Args)]
pub(crate) struct Source {
    /// A folder with the four IDX files, gzipped or not [default: a built-in sample]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Download all of MNIST (needs `--features download`)
    #[arg(long, conflicts_with = "data")]
    download: bool,
    /// Use at most this many training images, and as many test images
    #[arg(long, value_name = "COUNT")]
    images: Option<usize>,
}

impl Source {
    /// The training images and the test images.
    pub(crate) fn load(&self) -> Result<[Vec<Image>; 2], String> {
        let mut sets = if self.download { download()? } else { [self.set(0)?, self.set(2)?] };
        sets.iter_mut().for_each(|set| set.truncate(self.images.unwrap_or(usize::MAX)));
        Ok(sets)
    }

    fn set(&self, first: usize) -> Result<Vec<Image>, String> {
        let names = [NAMES[first], NAMES[first + 1]];
        match &self.data {
            Some(folder) => images::read(folder, names, 10),
            None => images::parse([0, 1].map(|i| (names[i].to_owned(), SAMPLE[first + i].to_vec())), 10),
        }
    }
}

#[cfg(feature = "download")]
fn download() -> Result<[Vec<Image>; 2], String> {
    use burn::data::dataset::{Dataset, vision::MnistDataset};
    let images = |set: MnistDataset| {
        let items = (0..set.len()).map(|index| set.get(index).map_err(|cause| cause.to_string()));
        let images = items.map(|item| {
            item.map(|item| Image {
                pixels: item.image.as_flattened().iter().map(|&p| p as u8).collect(),
                digit: item.label,
            })
        });
        images.collect::<Result<Vec<Image>, String>>()
    };
    Ok([images(MnistDataset::train())?, images(MnistDataset::test())?])
}

#[cfg(not(feature = "download"))]
fn download() -> Result<[Vec<Image>; 2], String> {
    Err("--download needs `--features download`".into())
}
