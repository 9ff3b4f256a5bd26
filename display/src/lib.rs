//! The display: weaves the workers' bands into frames, encodes them, and serves the viewer.

mod latest;
mod loom;
mod node;
mod viewer;

pub use node::{Options, run};
pub use viewer::{Web, scene_key};
