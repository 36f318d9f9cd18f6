//! The compiler, against enumeration and known counts.

mod random;
