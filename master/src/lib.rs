//! The master: keeps the chunks, knows who is in the farm, makes the plan, and runs the jobs.
//!
//! It relays encoded files so that a client needs only one address, and never sees a raw pixel.
//!
//! This crate is a part of Scanweave's programs, and offers no API of its own: use
//! `scanweave-client`.

mod deal;
mod farm;
#[cfg(test)]
mod fixtures;
mod layout;
mod server;
mod store;

#[doc(hidden)]
pub use server::run;
#[doc(hidden)]
pub use store::Store;
