//! Waiting for what other processes do.

use std::time::{Duration, Instant};

/// Far longer than anything should take.
pub(super) const TIMEOUT: Duration = Duration::from_secs(90);
const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// Calls `poll` until it gives a value. On a timeout the test fails, and quotes `description`.
#[track_caller]
pub fn wait_for<T>(description: &str, mut poll: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        if let Some(found) = poll() {
            return found;
        }
        assert!(
            Instant::now() < deadline,
            "gave up waiting until {description}"
        );
        std::thread::sleep(POLL_INTERVAL);
    }
}

/// Calls `condition` until it holds. On a timeout the test fails, and quotes `description`.
#[track_caller]
pub fn wait_until(description: &str, mut condition: impl FnMut() -> bool) {
    wait_for(description, || condition().then_some(()));
}
