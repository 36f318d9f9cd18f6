//! The compiler, against enumeration and known counts.

mod budget;
mod competition;
mod deep;
mod paths;
mod random;
mod structured;
