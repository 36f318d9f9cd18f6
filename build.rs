//! Sets `cfg(unvectorised)` at the optimisation levels where the compiler makes no vector code. The CPU kernels then
//! have no use for a copy per instruction set, and those copies are slow to build.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if matches!(std::env::var("OPT_LEVEL").as_deref(), Ok("0" | "1")) {
        println!("cargo::rustc-cfg=unvectorised");
    }
}
