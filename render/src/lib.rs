//! The rendering stages, as pure computation: no I/O, no runtime, no wire types.
//!
//! A [`Frame`] is a scene seen by a camera. A [`Renderer`] draws any of its regions into a
//! [`Band`](scanweave_scene::Band). It cuts them into *buckets*, rectangles small enough for their
//! Z-buffer to stay in the cache, and takes each bucket through the stages:
//!
//! ```text
//! cull ▶ transform ▶ clip ▶ split ▶ cook ▶ scan ▶ zbuffer ▶ shade
//! ```
//!
//! A sample's value depends only on its primitives and its place in the picture. So the bits are
//! the same for any cut into bands and buckets, and on every instruction set.
//!
//! | Where | What |
//! | --- | --- |
//! | `renderer`, `pipeline` | The loops over buckets and over clusters. Start reading here. |
//! | `pose`, `frame`, `view` | What is worked out once for a pose, for a frame, and for each eye. |
//! | `bucket`, `grid` | How the picture is cut up, and where its samples lie. |
//! | `stages/` | The stages above, one to a module. |
//! | `primitives/` | Lines, points and spheres, which share the Z-buffer and the shader. |
//! | `simd/` | The eight-lane vectors in which the kernels are written. |
//! | `hse/` | The hidden-surface algorithms other than the Z-buffer. |
//! | `memory/` | The limit on what those algorithms build and keep. |
//! | [`relay`] | The same stages, in forms that can be spread over several workers. |
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use
//! `scanweave-engine`.

mod bucket;
mod clock;
mod frame;
mod grid;
mod hse;
mod memory;
mod pipeline;
mod pose;
mod primitives;
#[doc(hidden)]
pub mod relay;
mod renderer;
mod simd;
mod stages;
mod statistics;
mod view;

#[doc(hidden)]
pub use bucket::group_into_bands;
#[doc(hidden)]
pub use frame::{Frame, FrameCache, FrameError, KeptFrame};
#[doc(hidden)]
pub use hse::{SortedRun, check_algorithm};
#[doc(hidden)]
pub use memory::{MemoryBudget, SceneHolder};
#[doc(hidden)]
pub use renderer::Renderer;
#[doc(hidden)]
pub use simd::level::SimdLevel;
#[doc(hidden)]
pub use stages::clip;
#[doc(hidden)]
pub use statistics::SceneStatistics;
