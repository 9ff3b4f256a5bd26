//! What Scanweave's four programs run. To drive a farm from your own program, use `scanweave-client`.

mod commands;
mod data_folder;
mod delivery;
mod failure;
mod farm;
mod film;
mod flags;
mod input;
mod limits;
mod nodes;
mod output;
mod process;
mod progress;
mod seat;
mod stamp;
mod whole_file;

#[doc(hidden)]
pub use commands::run_command;
#[doc(hidden)]
pub use nodes::{run_display, run_master, run_worker};
