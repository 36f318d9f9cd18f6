//! The container of this crate's binary files: a magic number, a version, the body's length, the body and a CRC-32.

use super::limits;
use super::lines::fault;
use crate::error::{Error, Result};

/// The size of the header in bytes: the magic number (8), the version (4) and the body's length (8).
pub(super) const HEADER_LENGTH: usize = 20;
const CHECKSUM_LENGTH: usize = 4;

/// A type of binary file that uses this container: a `.amc` circuit or a saved layer.
pub(crate) struct FileKind {
    /// The magic number. As in PNG, a transfer in text mode corrupts it, and so is detected.
    magic: &'static [u8; 8],
    /// What a message calls such a file.
    name: &'static str,
    /// The newest version that this release reads.
    pub(crate) version: u32,
}

pub(super) const CIRCUIT: FileKind = FileKind { magic: b"\x89AMC\r\n\x1a\n", name: ".amc file", version: 2 };
pub(crate) const LAYER: FileKind = FileKind { magic: b"\x89AML\r\n\x1a\n", name: "saved layer", version: 1 };

impl FileKind {
    /// Whether `bytes` start with the first four bytes of this file type's magic number.
    pub(super) fn marks(&self, bytes: &[u8]) -> bool {
        bytes.starts_with(&self.magic[..4])
    }

    /// Returns a file's bytes: the header, `body` and the checksum. Fails if that exceeds the size limit.
    pub(crate) fn seal(&self, version: u32, body: &[u8]) -> Result<Vec<u8>> {
        if body.len() > limits::BYTES - HEADER_LENGTH - CHECKSUM_LENGTH {
            return Err(Error::Invalid(format!("a {} holds at most {} GiB", self.name, limits::BYTES >> 30)));
        }
        let mut file = Vec::with_capacity(HEADER_LENGTH + body.len() + CHECKSUM_LENGTH);
        for piece in [self.magic, &version.to_le_bytes()[..], &(body.len() as u64).to_le_bytes(), body] {
            file.extend_from_slice(piece);
        }
        file.extend(crc32fast::hash(&file).to_le_bytes());
        Ok(file)
    }

    /// Checks the header and the checksum of a file, and gives its body and its version.
    pub(crate) fn open<'a>(&self, file: &'a [u8]) -> Result<(&'a [u8], u32)> {
        let (name, newest) = (self.name, self.version);
        if file.len() >= 4 && !self.marks(file) {
            let hint = if CIRCUIT.marks(file) { ", but a circuit: read it with `format::read`" } else { "" };
            return Err(fault(format!("the file is no {name}{hint}")));
        }
        let parts = file.split_last_chunk::<CHECKSUM_LENGTH>().and_then(|(checked, checksum)| {
            let (magic, rest) = checked.split_first_chunk()?;
            let (version, rest) = rest.split_first_chunk()?;
            let (length, body) = rest.split_first_chunk()?;
            let is_whole = crc32fast::hash(checked).to_le_bytes() == *checksum;
            Some((magic, u32::from_le_bytes(*version), u64::from_le_bytes(*length), body, is_whole))
        });
        let complaint = match parts {
            None => "is truncated inside its header".into(),
            Some((magic, ..)) if magic != self.magic => "is damaged: was it transferred as text?".into(),
            Some((_, version, .., is_whole)) if version > newest => {
                let doubt = if is_whole { "" } else { ", unless the file is damaged" };
                format!(
                    "has version {version}, and this release reads up to {newest}: upgrade burn-amc{doubt}"
                )
            }
            Some((_, _, declared, body, _)) if declared != body.len() as u64 => {
                let state = if (body.len() as u64) < declared { "truncated or damaged" } else { "damaged" };
                format!("is {state}: its body has {} bytes, not {declared}", body.len())
            }
            Some((_, version @ 1.., _, body, true)) => return Ok((body, version)),
            Some(_) => "is damaged: its version or checksum is wrong".into(),
        };
        Err(fault(format!("the {name} {complaint}")))
    }
}
