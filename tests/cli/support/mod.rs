//! What the tests share: a folder to work in, the programs, a farm of them, and ways to reach it.

mod farm;
mod http;
#[cfg(unix)]
mod long_job;
mod process;
#[cfg(unix)]
mod proxy;
mod test_dir;
mod wait;

#[cfg(unix)]
pub use rustix::process::Signal;
use serde_json::Value;

pub use farm::Farm;
pub use http::{
    Response, connect, free_address, get, get_with_token, host_and_port, request, websocket,
};
#[cfg(unix)]
pub use long_job::LongJob;
pub use process::{CLI, DISPLAY, MASTER, Process, WORKER, assert_failed};
#[cfg(unix)]
pub use proxy::{Conditions, Proxy};
pub use test_dir::TestDir;
pub use wait::{wait_for, wait_until};

/// Checks that `text` contains `part`, and shows both if it does not.
#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is missing from:\n{text}");
}

/// Checks that `text` does not contain `part`, and shows both if it does.
#[track_caller]
pub fn assert_lacks(text: &str, part: &str) {
    assert!(!text.contains(part), "{part:?} should not be in:\n{text}");
}

/// Checks that `text` starts with `start`, and shows both if it does not.
#[track_caller]
pub fn assert_starts_with(text: &str, start: &str) {
    assert!(text.starts_with(start), "{start:?} does not start:\n{text}");
}

/// The items of a JSON value that must be an array.
#[track_caller]
pub fn items(array: &Value) -> &[Value] {
    match array.as_array() {
        Some(items) => items,
        None => panic!("{array} is not an array"),
    }
}

/// A JSON value that must be a number.
#[track_caller]
pub fn number(value: &Value) -> f64 {
    match value.as_f64() {
        Some(number) => number,
        None => panic!("{value} is not a number"),
    }
}
