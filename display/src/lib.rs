//! The display: weaves the workers' bands into frames, encodes them, and serves the latest on the web.

mod latest;
mod loom;
mod node;
mod web;

pub use node::{Options, run};
