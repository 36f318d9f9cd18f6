//! Finds the public benchmark circuits under `AMC_TEST_DATA`.

use std::path::PathBuf;

use burn_amc::{Error, Result};

/// Lists the model counting competition's circuits, or returns `None` if `AMC_TEST_DATA` is not set.
pub(crate) fn bench_circuits() -> Result<Option<Vec<PathBuf>>> {
    let Some(data) = std::env::var_os("AMC_TEST_DATA") else {
        println!("Skipped: AMC_TEST_DATA does not name the folder of public data.");
        return Ok(None);
    };
    let folder = PathBuf::from(data).join("circuits/bench");
    let entries =
        folder.read_dir().map_err(|cause| Error::Invalid(format!("{}: {cause}", folder.display())))?;
    let mut paths: Vec<PathBuf> = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.extension() == Some("gz".as_ref()))
        .collect();
    paths.sort();
    Ok(Some(paths))
}
