//! The compiler, against enumeration and known counts.

mod paths;
mod random;
