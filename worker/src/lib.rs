//! A worker: one link of the chain. It passes chunks and orders on to the next worker, draws its own
//! bands, and sends them straight to the display.

mod cache;
mod fetch;
mod gauge;
mod links;
mod node;
mod pool;

pub use gauge::Compression;
pub use node::{Options, run};
pub use scanweave_render::SimdLevel;

fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
