//! The part of the suite that runs under WebAssembly: what needs no files, threads or caught panics.

#![allow(dead_code, reason = "the other modules use the rest of the helpers")]

#[macro_use(test)]
extern crate wasm_tests;

#[path = "../suite/compile/budget.rs"]
mod budget;
#[path = "../suite/folds.rs"]
mod folds;
#[path = "../suite/saved/kinds.rs"]
mod kinds;
mod limits;
#[path = "../suite/oracle.rs"]
mod oracle;
#[path = "../suite/compile/random.rs"]
mod random;
#[path = "../suite/compile/structured.rs"]
mod structured;
