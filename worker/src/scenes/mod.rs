//! The chunks that a worker holds, their way down the chain, and the scenes made of them.

mod cache;
mod chunk_table;
mod fetch;
mod idle_links;

pub(crate) use cache::SceneCache;
pub(crate) use fetch::{FetchError, fetch_scene, serve_chunks};
