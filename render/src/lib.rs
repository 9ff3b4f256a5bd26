//! The rendering stages, as pure computation: no I/O, no runtime, no wire types.
//!
//! A [`Frame`] is a scene seen by a camera. A [`Renderer`] draws any of its regions into a
//! [`Band`](scanweave_scene::Band), tile by tile:
//!
//! ```text
//! cull ▶ transform ▶ clip ▶ split ▶ cook ▶ scan ▶ zbuffer ▶ shade
//! ```
//!
//! A sample's value depends only on its primitives and its place in the picture, so the bits are the
//! same for any cut into bands and tiles, and on every instruction set. [`relay`] has the same stages in
//! forms that can be spread over several workers.

mod attributes;
pub mod clip;
mod clock;
mod cook;
mod cull;
mod dots;
mod frame;
mod grid;
mod hse;
mod lanes;
mod level;
mod lines;
mod pipeline;
mod records;
pub mod relay;
mod renderer;
mod scan;
mod shade;
mod sift;
mod split;
mod statistics;
mod transform;
mod veils;
mod view;
mod zbuffer;

pub use frame::Frame;
pub use hse::{Forest, Run, check};
pub use level::SimdLevel;
pub use renderer::Renderer;
pub use split::pieces;
pub use statistics::Census;
