//! Decides when the display is told the farm's status.

use tokio::time::{Duration, Instant};

use crate::farm::StatusUpdate;

/// The display is told the farm's status no more often than this.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// Lets a status through only if it differs from the last, and not too often.
pub(super) struct StatusThrottle {
    is_stale: bool,
    checked_at: Instant,
    /// What the last check found; `None` if the farm had no display.
    last_update: Option<StatusUpdate>,
}

impl StatusThrottle {
    pub fn new() -> Self {
        Self {
            is_stale: false,
            checked_at: Instant::now(),
            last_update: None,
        }
    }

    /// Notes that the status may have changed.
    pub fn mark_stale(&mut self) {
        self.is_stale = true;
    }

    /// Whether the status may have changed since the last check.
    pub fn is_stale(&self) -> bool {
        self.is_stale
    }

    /// The earliest time for the next check.
    pub fn next_check(&self) -> Instant {
        self.checked_at + CHECK_INTERVAL
    }

    /// Returns the current update if it is to be sent: if any part of it, or the display that it is
    /// for, has changed.
    pub fn check(&mut self, current: Option<StatusUpdate>) -> Option<StatusUpdate> {
        self.is_stale = false;
        self.checked_at = Instant::now();
        if current == self.last_update {
            return None;
        }
        self.last_update = current.clone();
        current
    }
}

#[cfg(test)]
mod tests {
    use scanweave_proto::{DisplayCommand, FarmStatus, JobId};
    use scanweave_scene::RenderOptions;

    use super::*;
    use crate::farm::PeerId;

    fn update(display: PeerId, exhibit_options: Vec<(JobId, RenderOptions)>) -> StatusUpdate {
        let command = DisplayCommand::Status {
            farm: FarmStatus::default(),
            exhibit_options,
            transit_shots: 0,
        };
        StatusUpdate { display, command }
    }

    #[test]
    fn a_display_is_told_once_of_each_change_even_to_the_exhibits_options_alone() {
        let first = update(1, Vec::new());
        let new_options = update(1, vec![(7, RenderOptions::default())]);
        let new_display = update(2, vec![(7, RenderOptions::default())]);

        let mut throttle = StatusThrottle::new();
        for update in [Some(first), Some(new_options), Some(new_display)] {
            assert_eq!(throttle.check(update.clone()), update);
            assert_eq!(throttle.check(update), None);
        }
    }
}
