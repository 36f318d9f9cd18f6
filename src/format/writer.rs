//! The entry point for writing a circuit in any format.

use std::io::{self, Write};
use std::path::Path;

use super::{Format, d4_export, dot, native};
use crate::circuit::Circuit;
use crate::error::{Error, Result};
use crate::semiring::WideFloat;

/// Writes a circuit, without weights, in the format of the path's extension.
///
/// # Errors
///
/// As [`Writer::write`].
pub fn write(path: impl AsRef<Path>, circuit: &Circuit) -> Result<()> {
    Writer::new(circuit).write(path)
}

/// Writes a circuit as `.amc`, as d4's `.nnf` or as a Graphviz drawing.
///
/// ```
/// use burn_amc::format::{Format, Reader, Writer};
/// use burn_amc::{Variables, compile};
///
/// let mut vars = Variables::new();
/// let [x, y] = vars.booleans(["x", "y"]);
/// let circuit = compile(&vars, &(x | y))?;
/// let bytes = Writer::new(&circuit).with_weights([0.5, 0.5, 0.9, 0.1]).to_bytes(Format::Amc)?;
///
/// let document = Reader::new().parse(bytes)?;
/// assert_eq!(document.variables(), &vars);
/// assert_eq!(document.weights().map(|weights| weights[3].to_f64()), Some(0.1));
/// # Ok::<(), burn_amc::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Writer<'a> {
    circuit: &'a Circuit,
    weights: Option<Vec<WideFloat>>,
}

impl<'a> Writer<'a> {
    /// A writer of this circuit.
    pub fn new(circuit: &'a Circuit) -> Self {
        Self { circuit, weights: None }
    }

    /// Adds one weight per literal. A `.amc` file stores them, a Graphviz drawing shows them, and `.nnf` drops them.
    #[must_use]
    pub fn with_weights(self, weights: impl IntoIterator<Item = impl Into<WideFloat>>) -> Self {
        Self { weights: Some(weights.into_iter().map(Into::into).collect()), ..self }
    }

    /// Serialises the circuit in a format, and returns the file's bytes.
    ///
    /// # Errors
    ///
    /// If the format is read only, the weights are not one finite number per literal, the circuit is beyond the limits
    /// of `.amc`, or the format is d4 and the circuit does not have exactly one root.
    pub fn to_bytes(&self, format: Format) -> Result<Vec<u8>> {
        self.check_weights()?;
        match format {
            Format::Amc => native::write(self.circuit, self.weights.as_deref()),
            Format::D4 => d4_export::write(self.circuit).map(String::into_bytes),
            Format::Dot => Ok(dot::write(self.circuit, self.weights.as_deref()).into_bytes()),
            _ => Err(Error::Invalid(format!("the {format} format is read only"))),
        }
    }

    /// Writes the circuit to a file, in the [format of its extension](Format::of_output).
    ///
    /// An existing file is replaced atomically.
    ///
    /// # Errors
    ///
    /// If the extension is unknown or the file cannot be written, and as [`to_bytes`](Self::to_bytes).
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let bytes = self.to_bytes(Format::of_output(path)?)?;
        replace(path, &bytes)
    }

    fn check_weights(&self) -> Result<()> {
        let (Some(weights), variables) = (&self.weights, self.circuit.variables()) else {
            return Ok(());
        };
        if weights.len() != variables.literal_count() {
            let literals = variables.literal_count();
            return Err(Error::Invalid(format!(
                "there are {} weights for {literals} literals",
                weights.len()
            )));
        }
        match variables.literals().zip(weights).find(|(_, weight)| !native::is_storable(**weight)) {
            Some((literal, weight)) => {
                let name = variables.literal_name(literal);
                Err(Error::Invalid(format!("the weight of `{name}` is {weight}, which is out of range")))
            }
            None => Ok(()),
        }
    }
}

/// Writes a file atomically, by renaming a temporary one. A symbolic link is followed, and permissions are kept.
pub(crate) fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    write_and_rename(path, bytes).map_err(|source| Error::Io { path: path.to_owned(), source })
}

fn write_and_rename(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().unwrap_or(Path::new("."));
    // Made by `create_new`, so that it has the permissions of any new file and not private ones.
    let mut file = tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
    if let Ok(old) = path.metadata() {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(&path)?;
    Ok(())
}
