//! What Scanweave's four programs run. To drive a farm from your own program, use `scanweave-client`.

mod commands;
mod failure;
mod farm;
mod flags;
mod input;
mod nodes;
mod output;
mod process;
mod progress;
mod whole_file;

/// The system's allocator gives large buffers back at once, so every band and message would fault its pages in anew.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[doc(hidden)]
pub use commands::run_command;
#[doc(hidden)]
pub use nodes::{run_display, run_master, run_worker};
