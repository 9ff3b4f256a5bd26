//! The display: weaves the workers' bands into frames, encodes them, and serves the viewer.
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use `scanweave-client`.

mod latest;
mod loom;
mod node;
mod spool;

#[cfg(feature = "simulation")]
#[doc(hidden)]
pub use loom::{AssembledFrame, FrameAssembler};
#[doc(hidden)]
pub use node::{Options, run};
#[doc(hidden)]
pub use scanweave_viewer::scene_key;
