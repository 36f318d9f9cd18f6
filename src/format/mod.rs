//! Reading formulas and circuits from files, and writing circuits.
//!
//! The format is detected from the content, which may be gzipped: see [`Format`].
//!
//! ```
//! use burn_amc::{amc, compile::Compiler, format::Reader};
//!
//! let document = Reader::new().parse("p cnf 3 2\n1 2 0\n3 0\n")?;
//! let circuit = document.circuit(&Compiler::new())?;
//! assert_eq!(amc::model_count(&circuit), 3u8.into());
//! # Ok::<(), burn_amc::Error>(())
//! ```

mod c2d;
mod d4;
mod d4_export;
mod decode;
mod detect;
mod dimacs;
mod document;
mod dot;
mod foreign;
mod import;
mod limits;
mod lines;
mod native;
mod numbering;
mod program;
mod reader;
mod sdd;
pub(crate) mod sealed;
mod text;
mod weight;
mod writer;

pub use detect::Format;
pub use document::Document;
#[cfg(feature = "remote")]
pub(crate) use limits::LITERALS as MOST_LITERALS;
pub use program::read_program;
pub(crate) use reader::load;
pub use reader::{Reader, read};
pub(crate) use writer::replace;
pub use writer::{Writer, write};
