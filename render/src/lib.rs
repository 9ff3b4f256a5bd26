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
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use `scanweave-client`.

mod attributes;
#[doc(hidden)]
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
#[doc(hidden)]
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

#[doc(hidden)]
pub use frame::Frame;
#[doc(hidden)]
pub use hse::{BspCache, SortedRun, check_algorithm};
#[doc(hidden)]
pub use level::SimdLevel;
#[doc(hidden)]
pub use renderer::Renderer;
#[doc(hidden)]
pub use split::group_into_bands;
#[doc(hidden)]
pub use statistics::SceneStatistics;
