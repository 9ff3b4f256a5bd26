//! A worker: one link of the chain. It passes chunks and orders on to the next worker, runs the stages
//! that the orders give it, and sends its pixels straight to the display. It knows nothing of layouts.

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

pub use gauge::Compression;
pub use node::{Options, run};
pub use scanweave_render::SimdLevel;
