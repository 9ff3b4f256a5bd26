//! Turns orders into tasks for the threads. There are three ways to take part in a frame:
//!
//! - [`TileShare`] runs every stage for the worker's own tiles, and sends bands.
//! - [`WholeFrameDrawing`] runs every stage for the whole picture, and sends encoded files.
//! - [`Stations`] run some of the stages, and pass their work on to other workers.

mod order;
mod rendezvous;
mod resources;
mod stations;
#[cfg(test)]
mod tests;
mod tiles;
mod whole_frame;

pub(crate) use order::{AcceptedOrder, MAX_UNFINISHED_ORDERS};
pub(crate) use rendezvous::RelayRendezvous;
pub(crate) use resources::WorkerResources;
pub(crate) use stations::Stations;
pub(crate) use tiles::TileShare;
pub(crate) use whole_frame::{SpareBuffers, WholeFrameDrawing};
