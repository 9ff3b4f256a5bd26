//! What leaves a worker: bands and frames for the display, and reports for the master.

mod band_sender;
mod compression;
mod link_clock;
mod meters;

use std::time::Duration;

pub(crate) use band_sender::{BandSender, send_to_display};
pub use compression::Compression;
pub(crate) use link_clock::LinkClock;
pub(crate) use meters::Meters;

/// How long a worker waits before it reports a lost link.
///
/// A lost link usually means a lost node, which the master sees for itself. Waiting lets the
/// master's next plan come first, and paces the retries when it does not.
pub(crate) const LOST_LINK_DELAY: Duration = Duration::from_millis(250);

/// Ends a report of a node that cannot be reached, to tell the user what to do.
pub(crate) const UNREACHABLE_ADVICE: &str = "check that node's --listen and --advertise";
