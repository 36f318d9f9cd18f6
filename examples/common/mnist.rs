//! MNIST: the sample in this folder, the four IDX files, or Burn's download.

use std::io::Read;
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

pub(crate) const SIDE: usize = 28;
const PIXELS: usize = SIDE * SIDE;
/// No file is unpacked past this size, which is far above that of MNIST.
const MOST_BYTES: u64 = 1 << 30;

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

#[derive(Debug, Clone)]
pub(crate) struct Image {
    pub(crate) pixels: Vec<u8>,
    pub(crate) digit: u8,
}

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
        let (pixels, digits) = (self.items(first, &[SIDE, SIDE])?, self.items(first + 1, &[])?);
        if pixels.len() != digits.len() * PIXELS {
            return Err(format!(
                "{} has {} images, for {} labels",
                NAMES[first],
                pixels.len() / PIXELS,
                digits.len()
            ));
        }
        if let Some(position) = digits.iter().position(|&digit| digit > 9) {
            return Err(format!(
                "{}: label {position} is {}, not a digit",
                NAMES[first + 1],
                digits[position]
            ));
        }
        Ok(pixels
            .chunks(PIXELS)
            .zip(digits)
            .map(|(pixels, digit)| Image { pixels: pixels.to_vec(), digit })
            .collect())
    }

    fn items(&self, file: usize, shape: &[usize]) -> Result<Vec<u8>, String> {
        let Some(folder) = &self.data else {
            return parse_idx(SAMPLE[file].to_vec(), shape);
        };
        let path = locate(folder, NAMES[file])?;
        let items =
            std::fs::read(&path).map_err(|cause| cause.to_string()).and_then(|bytes| parse_idx(bytes, shape));
        items.map_err(|cause| format!("{}: {cause}", path.display()))
    }
}

/// Some archivers unpack `images-idx3-ubyte.gz` as `images.idx3-ubyte`.
fn locate(folder: &Path, name: &str) -> Result<PathBuf, String> {
    let spellings = [name.to_owned(), name.replace("-idx", ".idx")];
    let mut paths = spellings.iter().flat_map(|name| [folder.join(name), folder.join(format!("{name}.gz"))]);
    paths
        .find(|path| path.is_file())
        .ok_or_else(|| format!("{} has no {name} or {name}.gz", folder.display()))
}

/// The bytes of an IDX file whose items have this shape.
fn parse_idx(mut bytes: Vec<u8>, shape: &[usize]) -> Result<Vec<u8>, String> {
    if bytes.starts_with(&[0x1f, 0x8b]) {
        let packed = std::mem::take(&mut bytes);
        let unpacked = MultiGzDecoder::new(&packed[..]).take(MOST_BYTES).read_to_end(&mut bytes);
        unpacked.map_err(|cause| format!("the gzip data is damaged: {cause}"))?;
    }
    let words = bytes.as_chunks().0.iter().take(2 + shape.len());
    let header: Vec<usize> = words.map(|&word| u32::from_be_bytes(word) as usize).collect();
    let count = match &header[..] {
        [magic, count, rest @ ..] if *magic == 0x801 + shape.len() && rest == shape => *count,
        _ => {
            return Err(format!(
                "not an IDX file of MNIST {}",
                if shape.is_empty() { "labels" } else { "images" }
            ));
        }
    };
    let (items, expected) = (bytes.split_off(4 * header.len()), count * shape.iter().product::<usize>());
    if items.len() != expected {
        return Err(format!("the header promises {expected} bytes, and there are {}", items.len()));
    }
    Ok(items)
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
