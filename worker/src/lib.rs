//! A worker: one link of the chain. It passes chunks and orders on to the next worker, draws its own
//! bands, and sends them straight to the display.

mod cache;
mod duty;
mod fetch;
mod gauge;
mod links;
mod meters;
mod node;
mod pool;
mod queue;

pub use gauge::Compression;
pub use node::{Options, run};
pub use scanweave_render::SimdLevel;
