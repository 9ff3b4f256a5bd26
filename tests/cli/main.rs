//! The four programs, run as a user would run them.

#[cfg(unix)]
mod algorithms;
mod animation;
mod bad_input;
#[cfg(unix)]
mod browser;
mod commands;
#[cfg(target_os = "linux")]
mod deploy;
mod display_limits;
mod engine;
mod farm;
#[cfg(unix)]
mod faults;
#[cfg(unix)]
mod fleet;
mod flight;
#[cfg(target_os = "linux")]
mod interruption;
mod jobs;
#[cfg(unix)]
mod layouts;
mod many_jobs;
mod monitoring;
mod options;
mod outputs;
mod released;
mod security;
mod session;
#[cfg(unix)]
mod slow_links;
mod storage;
mod support;
mod viewer;
mod worker_memory;
