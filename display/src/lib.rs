//! The display: weaves the workers' bands into frames, encodes them, and spools them or sends them
//! to the master. It also mounts the viewer, which is the crate `scanweave-viewer`.
//!
//! Each link's thread gives its bands to the `intake`. That counts them in the `assembler`, under
//! one brief lock, and then copies them in (`weaving`). Whole frames go to the `main_loop`, and
//! from there to the `output`. All of them hold their frames and files within one `memory`.
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use
//! `scanweave-client`.

mod assembler;
mod intake;
mod latest;
mod main_loop;
mod memory;
mod node;
mod output;
mod refusal;
mod room;
mod spool;
mod threads;
mod weaving;
mod worker_links;

#[cfg(feature = "simulation")]
#[doc(hidden)]
pub use assembler::{AdmittedFrame, FrameAssembler};
#[doc(hidden)]
pub use node::{Options, run};
#[doc(hidden)]
pub use scanweave_viewer::scene_key;
#[cfg(any(test, feature = "simulation"))]
#[doc(hidden)]
pub use weaving::AssembledFrame;
