//! Reads text files, gzipped or not, in UTF-8 or in UTF-16 with a byte order mark.

use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;

/// No file is unpacked past this size.
const MOST_BYTES: u64 = 1 << 30;

/// Reads a file's text, with line endings normalised to `\n`.
pub(crate) fn read(path: &Path) -> Result<String, String> {
    let text = std::fs::read(path).map_err(|cause| cause.to_string()).and_then(unpack).and_then(decode);
    let text = text.map_err(|cause| format!("{}: {cause}", path.display()))?;
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

fn unpack(bytes: Vec<u8>) -> Result<Vec<u8>, String> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(bytes);
    }
    let mut unpacked = Vec::new();
    match MultiGzDecoder::new(&bytes[..]).take(MOST_BYTES).read_to_end(&mut unpacked) {
        Ok(size) if size as u64 == MOST_BYTES => Err("it unpacks to more than 1 GiB".into()),
        Ok(_) => Ok(unpacked),
        Err(cause) => Err(format!("the gzip data is damaged: {cause}")),
    }
}

fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let unit = match bytes[..] {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        _ if bytes.contains(&0) => return Err("it is not UTF-8 text: save it as that".into()),
        _ => {
            return String::from_utf8(bytes).map_err(|fault| {
                let before = &fault.as_bytes()[..fault.utf8_error().valid_up_to()];
                format!("line {} is not UTF-8: save the file as that", before.split(|&b| b == b'\n').count())
            });
        }
    };
    let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
    String::from_utf16(&units).map_err(|cause| cause.to_string())
}
