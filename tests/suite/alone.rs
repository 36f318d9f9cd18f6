//! Tests that need a process to themselves.

use std::process::Command;

const CHILD: &str = "AMC_TEST_CHILD";

/// Whether this process was started for one test.
pub fn is_alone() -> bool {
    std::env::var_os(CHILD).is_some()
}

/// Runs the calling test in a process of its own, and returns whether it passed, with its output.
pub fn alone_with(variable: Option<(&str, &str)>) -> (bool, String) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([std::thread::current().name().unwrap(), "--exact", "--nocapture"]).env(CHILD, "");
    let output = command.envs(variable).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

pub fn assert_passes_alone() {
    let (passed, output) = alone_with(None);
    assert!(passed && output.contains("1 passed"), "{output}");
}
