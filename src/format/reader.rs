//! The entry point for reading a file in any format.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::lines::fault;
use super::{Document, Format, c2d, d4, decode, detect, dimacs, foreign, limits, native, sdd, sealed, text};
use crate::error::{Error, Result};

/// Reads a file in any [`Format`], with the defaults of [`Reader`].
///
/// # Errors
///
/// As [`Reader::read`].
pub fn read(path: impl AsRef<Path>) -> Result<Document> {
    Reader::new().read(path)
}

/// Reads formulas and circuits, detecting the [`Format`] from the content.
///
/// ```
/// use burn_amc::format::{Format, Reader};
///
/// let document = Reader::new().with_variable_count(3).parse("o 1 0\nt 2 0\n1 2 -1 0\n")?;
/// assert_eq!((document.format(), document.variables().len()), (Format::D4, 3));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Reader {
    variable_count: Option<usize>,
}

impl Reader {
    /// A reader that takes the number of variables from the file.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the number of variables of the files that are read.
    ///
    /// d4 and SDD files do not state that number, so by default it is the highest variable that they mention. The
    /// setting overrides the header of a DIMACS or c2d file. A file that names its variables must agree with it.
    #[must_use]
    pub fn with_variable_count(mut self, count: usize) -> Self {
        self.variable_count = Some(count);
        self
    }

    /// Reads a formula or a circuit from a file.
    ///
    /// # Errors
    ///
    /// If it cannot be read, and as [`parse`](Self::parse).
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Document> {
        let path = path.as_ref();
        load(path).and_then(|bytes| self.parse(bytes)).map_err(|error| error.in_file(Some(path)))
    }

    /// Reads a formula or a circuit from bytes in memory, as if they were a file.
    ///
    /// # Errors
    ///
    /// If it is malformed, truncated or beyond a limit, or holds a circuit that is cyclic, not
    /// decomposable or found not to be deterministic.
    pub fn parse(&self, content: impl AsRef<[u8]>) -> Result<Document> {
        let bytes = decode::unpack(content.as_ref())?;
        if sealed::CIRCUIT.marks(&bytes) {
            return self.agreeing(native::read(&bytes)?);
        }
        if sealed::LAYER.marks(&bytes) {
            return Err(fault("the file is a saved layer: open it with that layer's `load` or `from_bytes`"));
        }
        let text = decode::text(&bytes)?;
        self.parse_text(&text).map_err(|error| foreign::instead(&error, &text).unwrap_or(error))
    }

    fn parse_text(&self, text: &str) -> Result<Document> {
        match detect::format(text)? {
            Format::Dimacs => dimacs::read(text, self.variable_count),
            Format::D4 => d4::read(text, self.variable_count),
            Format::C2d => c2d::read(text, self.variable_count),
            Format::Sdd => sdd::read(text, self.variable_count),
            _ => self.agreeing(text::read(text)?),
        }
    }

    /// Returns `document`, or an error if its number of variables differs from the one set by `with_variable_count`.
    fn agreeing(&self, document: Document) -> Result<Document> {
        let named = document.variables().len();
        match self.variable_count.filter(|&given| given != named) {
            Some(given) => Err(fault(format!("the file names {named} variables, but {given} were given"))),
            None => Ok(document),
        }
    }
}

/// Reads a file's bytes, stopping just past the size limit. Refuses a file whose stated length exceeds that limit.
pub(crate) fn load(path: &Path) -> Result<Vec<u8>> {
    let io = |source| Error::Io { path: path.to_owned(), source };
    let file = File::open(path).map_err(io)?;
    let length = file.metadata().map_err(io)?.len();
    if length > limits::BYTES as u64 {
        return Err(decode::too_large());
    }
    // A pipe has no length, so the reading is bounded too.
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limits::BYTES as u64 + 1).read_to_end(&mut bytes).map_err(io)?;
    Ok(bytes)
}
