//! Rules on the text that a language model writes, token by token.
//!
//! A [`Pattern`] is a set of texts. A [`Vocabulary`] makes it an [`Automaton`](crate::logic::Automaton) over
//! tokens, which is a rule like any other. A [`Decoder`] of that automaton starts a [`Cursor`], which says which
//! tokens may come next so that the text is sure to match in time.
//!
//! ```
//! use burn_amc::tokens::{Decoder, Pattern, Vocabulary};
//!
//! let vocabulary = Vocabulary::new(["[", "1", ",", "]", "1]", "<end>"], 5)?;
//! let automaton = vocabulary.automaton(&Pattern::regex(r"\[1(,1)*\]")?)?;
//! let mut cursor = Decoder::new(&automaton, vocabulary.end())?.start(3)?;
//! cursor.step(0)?;
//! cursor.step(1)?;
//! assert_eq!(cursor.allowed(), [3]); // After a comma, there would be no token left to close the list.
//! # Ok::<(), burn_amc::Error>(())
//! ```

mod cursor;
mod decoder;
mod distances;
mod lookahead;
mod pattern;
mod vocabulary;

pub use self::cursor::Cursor;
pub use self::decoder::Decoder;
pub use self::pattern::Pattern;
pub use self::vocabulary::Vocabulary;
