//! What Scanweave's four programs run. To drive a farm from your own program, use
//! `scanweave-client`.

// Start reading at `commands::run_command`, which `main` calls, and then `commands::render`.
mod commands;
mod console;
mod failure;
mod farm;
mod flags;
mod input;
mod limits;
mod nodes;
mod output;
mod process;
mod progress;

#[doc(hidden)]
pub use commands::run_command;
#[doc(hidden)]
pub use nodes::{run_display, run_master, run_worker};
