//! A worker: one link of the chain. It passes chunks and orders on to other workers, runs the
//! stages that the orders give it, and sends its pixels straight to the display. It knows nothing
//! of layouts.
//!
//! Imports run one way. A module may use those below it in this table, and never one above it.
//!
//! | Module | Its job |
//! | --- | --- |
//! | `node` | Joins the master, and answers other workers' calls |
//! | `plan` | Obeys the master: keeps links, loads scenes, and routes orders |
//! | `draw` | Turns an order into tasks: for some tiles, for a whole frame, or for stations |
//! | `threads` | Runs those tasks, and shares the threads among jobs |
//! | `output` | Compresses bands, counts their costs, and sends them to the display |
//! | `scenes` | Fetches and keeps chunks, and the scenes made of them |
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use
//! `scanweave-client`.

mod draw;
mod node;
mod output;
mod plan;
mod scenes;
mod threads;

#[doc(hidden)]
pub use node::{Options, run};
#[doc(hidden)]
pub use output::Compression;
#[doc(hidden)]
pub use scanweave_render::SimdLevel;
