//! The Burn op: one extension trait, one file per backend, and the requests that run on it.

mod backends;
mod call;
mod evidence;
mod extension;
mod fitting;
mod labels;
mod positions;
mod request;
mod tensors;

#[cfg(feature = "remote")]
pub use backends::server::register_remote_ops;
pub use labels::Labels;
pub use positions::Positions;
pub(crate) use request::{Divisor, Draw, Request, Target};
pub(crate) use tensors::{
    from_values, integers, no_rows, off_the_tape, repeat_rows, saturated, working_type, zeros,
};
