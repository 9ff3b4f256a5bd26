//! The four programs, run as a user would run them.

mod bad_input;
#[cfg(unix)]
mod browser;
mod commands;
mod farm;
#[cfg(target_os = "linux")]
mod interruption;
mod session;
mod support;
mod viewer;
