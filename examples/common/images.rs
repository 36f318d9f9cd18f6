//! Labelled images of 28 × 28 pixels, from IDX files.

#[path = "distortions.rs"]
mod distortions;

use std::io::Read;
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

pub(crate) const SIDE: usize = 28;
const PIXELS: usize = SIDE * SIDE;
/// No file is unpacked past this size, which is far above that of MNIST.
const MOST_BYTES: u64 = 1 << 30;

#[derive(Debug, Clone)]
pub(crate) struct Image {
    pub(crate) pixels: Vec<u8>,
    pub(crate) digit: u8,
}

/// Reads labelled images from the IDX files `names` (images, then labels) in `folder`, gzipped or not.
pub(crate) fn read(folder: &Path, names: [&str; 2], classes: u8) -> Result<Vec<Image>, String> {
    let [images, labels] = names.map(|name| {
        let path = locate(folder, name)?;
        let bytes = std::fs::read(&path).map_err(|cause| format!("{}: {cause}", path.display()))?;
        Ok::<_, String>((path.display().to_string(), bytes))
    });
    parse([images?, labels?], classes)
}

/// Parses an IDX file of images and one of labels, each given as its name and its bytes.
pub(crate) fn parse([images, labels]: [(String, Vec<u8>); 2], classes: u8) -> Result<Vec<Image>, String> {
    let pixels = parse_idx(images.1, &[SIDE, SIDE]).map_err(|cause| format!("{}: {cause}", images.0))?;
    let digits = parse_idx(labels.1, &[]).map_err(|cause| format!("{}: {cause}", labels.0))?;
    if pixels.len() != digits.len() * PIXELS {
        return Err(format!(
            "{} has {} images, for {} labels",
            images.0,
            pixels.len() / PIXELS,
            digits.len()
        ));
    }
    if let Some(position) = digits.iter().position(|&digit| digit >= classes) {
        return Err(format!("{}: label {position} is {}, not below {classes}", labels.0, digits[position]));
    }
    Ok(pixels
        .chunks(PIXELS)
        .zip(digits)
        .map(|(pixels, digit)| Image { pixels: pixels.to_vec(), digit })
        .collect())
}

/// Finds the file `name`, gzipped or not. Some archivers unpack `images-idx3-ubyte.gz` as `images.idx3-ubyte`.
fn locate(folder: &Path, name: &str) -> Result<PathBuf, String> {
    let spellings = [name.to_owned(), name.replace("-idx", ".idx")];
    let mut paths = spellings.iter().flat_map(|name| [folder.join(name), folder.join(format!("{name}.gz"))]);
    paths
        .find(|path| path.is_file())
        .ok_or_else(|| format!("{} has no {name} or {name}.gz", folder.display()))
}

/// Returns the data of an IDX file, gzipped or not, after checking that its items have this `shape`.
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
                "not an IDX file of {}",
                if shape.is_empty() { "labels" } else { "28 × 28 images" }
            ));
        }
    };
    let (items, expected) = (bytes.split_off(4 * header.len()), count * shape.iter().product::<usize>());
    if items.len() != expected {
        return Err(format!("the header promises {expected} bytes, and there are {}", items.len()));
    }
    Ok(items)
}
