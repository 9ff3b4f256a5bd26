//! The four programs, run as a user would run them.

mod bad_input;
#[cfg(unix)]
mod browser;
mod commands;
mod farm;
#[cfg(unix)]
mod faults;
#[cfg(target_os = "linux")]
mod interruption;
mod jobs;
mod proxy;
mod session;
mod storage;
mod support;
mod viewer;
