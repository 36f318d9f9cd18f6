//! From the bytes of a file to text: gzip, encodings and line endings.

use std::borrow::Cow;
use std::io::Read;

use flate2::bufread::GzDecoder;

use super::limits;
use super::lines::{fault, fault_on};
use crate::error::{Error, Result};

const GZIP: &[u8] = b"\x1f\x8b";

const OTHER_ARCHIVES: [(&[u8], &str); 4] =
    [(b"\xfd7zXZ\0", "xz"), (b"BZh91AY", "bzip2"), (b"\x28\xb5\x2f\xfd", "zstd"), (b"PK\x03\x04", "zip")];

pub(super) fn too_large() -> Error {
    fault(format!("the file is larger than the limit of {} GiB", limits::BYTES >> 30))
}

/// Decompresses gzip data, and returns other bytes unchanged. Refuses other archive formats and oversized input.
pub(super) fn unpack(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    if let Some((_, name)) = OTHER_ARCHIVES.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(fault(format!("the file is packed with {name}: unpack it, or pack it with gzip")));
    }
    if bytes.len() > limits::BYTES {
        return Err(too_large());
    }
    if bytes.starts_with(GZIP) { gunzip(bytes).map(Cow::Owned) } else { Ok(Cow::Borrowed(bytes)) }
}

/// Decompresses gzip data a mebibyte at a time, so that a decompression bomb is caught early.
fn gunzip(packed: &[u8]) -> Result<Vec<u8>> {
    const PIECE: u64 = 1 << 20;
    let mut content = Vec::new();
    let mut decoder = GzDecoder::new(packed);
    loop {
        let read = decoder.by_ref().take(PIECE).read_to_end(&mut content);
        let read = read.map_err(|cause| fault(format!("the gzip data is truncated or damaged: {cause}")))?;
        let rest = *decoder.get_ref();
        if content.len() > limits::BYTES {
            return Err(too_large());
        }
        if content.len().saturating_sub(limits::GZIP_ALLOWANCE) / limits::GZIP_RATIO
            > packed.len() - rest.len()
        {
            return Err(fault(format!(
                "the gzip data unpacks to more than the limit of {} times its size: \
                 if you trust it, unpack it first",
                limits::GZIP_RATIO
            )));
        }
        match read {
            // Tape and block devices pad a file with zeros.
            0 if rest.iter().all(|&byte| byte == 0) => return Ok(content),
            0 => decoder = GzDecoder::new(rest),
            _ => {}
        }
    }
}

/// Decodes UTF-8, UTF-16 or UTF-32, and normalises line endings to `\n`. Invalid bytes become U+FFFD, which is harmless
/// in a comment and refused anywhere else.
pub(super) fn text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    let mut text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?.into(),
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes)?.into(),
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes)?.into(),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes)?.into(),
        _ => String::from_utf8_lossy(bytes),
    };
    // Concatenated files have byte-order marks inside, and DOS ended a file with Ctrl-Z.
    for mark in ['\u{feff}', '\x1a'] {
        if text.contains(mark) {
            text = text.replace(mark, "").into();
        }
    }
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    if let Some((before, _)) = text.split_once('\0') {
        let line = before.matches('\n').count() + 1;
        return Err(fault_on(line, "there is a NUL byte, so the file is neither text nor a .amc file"));
    }
    Ok(text)
}

fn units<const N: usize>(bytes: &[u8]) -> Result<impl Iterator<Item = [u8; N]>> {
    match bytes.as_chunks() {
        (units, []) => Ok(units.iter().copied()),
        _ => Err(fault(format!("the UTF-{} text is truncated inside a character", 8 * N))),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let characters = char::decode_utf16(units(bytes)?.map(unit));
    Ok(characters.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect())
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String> {
    Ok(units(bytes)?.map(|c| char::from_u32(unit(c)).unwrap_or(char::REPLACEMENT_CHARACTER)).collect())
}
