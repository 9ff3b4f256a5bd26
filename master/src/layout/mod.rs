//! Every decision that depends on how a job's workers are arranged.
//!
//! The rest of the master asks its questions of [`JobWorkers`], and names no layout. That type
//! answers by matching on the private [`Arrangement`](arrangement::Arrangement), and leaves the
//! details to the module of that arrangement's name. None of this does I/O, or knows of links.

mod arrangement;
mod chain;
mod choice;
mod frames;
mod job_workers;
mod pace;
mod pipeline;
pub(crate) mod shards;
mod spread;
mod stations;
mod tree;

use scanweave_scene::Size;

pub(crate) use job_workers::{JobWorkers, Rewiring};
pub(crate) use pace::{Window, transit_shots};

/// The pixels of all frames in flight, which bounds the display's memory: two of the largest.
pub(crate) const MAX_PIXELS_IN_FLIGHT: usize = 2 * (Size::MAX_SIDE as usize).pow(2);
