//! Makes `#[test]` the attribute that WebAssembly needs, so that the suite's files run there unchanged.

pub use wasm_bindgen_test::wasm_bindgen_test as test;
