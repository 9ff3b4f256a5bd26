//! Times a peer's silence.

use std::io;
use std::pin::Pin;
use std::task::Context;
use std::time::Duration;

use tokio::time::{Instant, Sleep};

/// How far the timer may fall behind before it is moved, so that a busy link does not pay for that
/// on every read.
const MAX_TIMER_LAG: Duration = Duration::from_millis(250);

/// What a [`Watchdog`] makes of the time since the peer was last heard.
pub(super) enum Silence {
    /// Nothing need be done yet.
    Harmless,
    /// Half of the limit has just passed, so the peer should be asked for a sign of life.
    Suspicious,
}

/// Gives a peer up when it has been silent for a limit.
///
/// The second half of the limit starts only when the first is seen to have ended. So a process that
/// has itself been held up does not take its peers for dead.
pub(super) struct Watchdog {
    limit: Duration,
    last_heard: Instant,
    /// Whether the second half of the limit is running.
    is_suspicious: bool,
    /// This may ring up to [`MAX_TIMER_LAG`] early, and is then set again.
    timer: Pin<Box<Sleep>>,
}

impl Watchdog {
    pub fn new(limit: Duration) -> Self {
        Self {
            limit,
            last_heard: Instant::now(),
            is_suspicious: false,
            timer: Box::pin(tokio::time::sleep(limit / 2)),
        }
    }

    /// Notes that something came from the peer at this time.
    pub fn hear(&mut self, time: Instant) {
        self.last_heard = time;
        self.is_suspicious = false;

        // A new timer takes the old one off the runtime's wheel, and `reset` does not. So a link
        // whose pings are answered never wakes the process for this.
        let deadline = time + self.limit / 2;
        if deadline > self.timer.deadline() + MAX_TIMER_LAG {
            self.timer.set(tokio::time::sleep_until(deadline));
        }
    }

    /// Judges the silence so far, and has the task woken when it must be judged again. It fails
    /// once the limit has passed.
    pub fn check(&mut self, context: &mut Context) -> io::Result<Silence> {
        let mut silence = Silence::Harmless;
        while self.timer.as_mut().poll(context).is_ready() {
            if self.is_suspicious {
                let seconds = self.limit.as_secs_f32().round();
                let reason = format!("nothing came from it for {seconds} seconds");
                return Err(io::Error::new(io::ErrorKind::TimedOut, reason));
            }

            let now = Instant::now();
            let half = self.limit / 2;
            if now < self.last_heard + half {
                self.timer.as_mut().reset(self.last_heard + half);
            } else {
                self.timer.as_mut().reset(now + half);
                self.is_suspicious = true;
                silence = Silence::Suspicious;
            }
        }
        Ok(silence)
    }
}
