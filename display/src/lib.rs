//! The display: weaves the workers' bands into frames, encodes them, and serves the viewer.

mod latest;
mod loom;
mod node;
mod spool;
mod viewer;

#[cfg(feature = "simulation")]
#[doc(hidden)]
pub use loom::{Loom, Woven};
pub use node::{Options, run};
pub use viewer::scene_key;
