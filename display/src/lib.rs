//! The display: weaves the workers' bands into frames, encodes them, and spools them or sends them
//! to the master. It also mounts the viewer, which is the crate `scanweave-viewer`.
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use
//! `scanweave-client`.

mod assembler;
mod latest;
mod main_loop;
mod node;
mod output;
mod spool;
mod worker_links;

#[cfg(feature = "simulation")]
#[doc(hidden)]
pub use assembler::{AdmittedFrame, AssembledFrame, FrameAssembler};
#[doc(hidden)]
pub use node::{Options, run};
#[doc(hidden)]
pub use scanweave_viewer::scene_key;
