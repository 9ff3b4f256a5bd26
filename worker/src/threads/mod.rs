//! The threads that draw, and the queue that shares them among jobs.

mod pool;
mod queue;
mod stopwatch;

pub(crate) use pool::{DrawTask, ThreadPool};
pub(crate) use stopwatch::Stopwatch;
