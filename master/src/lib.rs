//! The master: keeps the chunks, knows who is in the farm, makes the plan, and runs the jobs.
//!
//! It relays encoded files so that a client needs only one address, and never sees a raw pixel.

mod deal;
mod farm;
mod intake;
mod layout;
mod market;
mod server;
mod session;
mod store;

pub use server::run;
pub use store::Store;
