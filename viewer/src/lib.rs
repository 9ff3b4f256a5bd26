//! The viewer: a web page (`web/`), and a socket that streams frames to it.
//!
//! It runs in the display's process, but is a client of the farm like any other: each open page
//! has a session of its own. It knows nothing of the display, which hands it a `FarmMonitor` and
//! the latest frame.
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use
//! `scanweave-client`.

mod messages;
mod monitor;
mod notice;
mod open_pages;
mod pacer;
mod server;
mod socket;
mod stream;
#[cfg(test)]
mod test_support;
mod uploads;

#[doc(hidden)]
pub use monitor::{FarmMonitor, MasterStatus, scene_key};
#[doc(hidden)]
pub use server::{LatestFrame, start};
