//! The four programs, run as a user would run them.

mod bad_input;
mod commands;
mod farm;
#[cfg(target_os = "linux")]
mod interruption;
mod support;
