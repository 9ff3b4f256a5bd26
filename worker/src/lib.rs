//! A worker: one link of the chain. It passes chunks and orders on to the next worker, runs the stages
//! that the orders give it, and sends its pixels straight to the display. It knows nothing of layouts.
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use `scanweave-client`.

mod cache;
mod desk;
mod duty;
mod fetch;
mod gauge;
mod links;
mod meters;
mod node;
mod pool;
mod queue;
mod share;
mod station;

#[doc(hidden)]
pub use gauge::Compression;
#[doc(hidden)]
pub use node::{Options, run};
#[doc(hidden)]
pub use scanweave_render::SimdLevel;
