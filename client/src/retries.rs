//! Decides whether a run that has lost its link calls the master again.

use std::time::Duration;

use scanweave_proto::LinkError;
use tokio::time::Instant;

use crate::Error;

/// A run fails when the master has refused this many of its links with no frame between, such as
/// for a chunk that was damaged on the way.
const MAX_REFUSALS: u32 = 3;
/// A lack of progress ends a run only once it has lost this many links. Fewer may be bad luck,
/// however long a frame takes.
const MIN_FRUITLESS_LINKS: u32 = 3;

/// A run's record of its failures and its progress.
pub(crate) struct Retries {
    /// How long the master may be away, and how long links may fail with no progress.
    pub patience: Duration,
    /// When the last link ended, if the master has not answered on another since.
    away_since: Option<Instant>,
    /// The links that have been lost since the last progress, if any have.
    stall: Option<Stall>,
    /// Since when the job has been waiting its turn on the present link.
    waiting_since: Option<Instant>,
    /// The fewest chunks that the master has lacked since the last frame.
    fewest_missing_chunks: Option<usize>,
    /// How many links have been refused since the last frame.
    refusals: u32,
}

/// Some links that were lost with no progress between them.
struct Stall {
    first_loss: Instant,
    lost_links: u32,
}

impl Retries {
    pub fn new(patience: Duration) -> Self {
        Self {
            patience,
            away_since: None,
            stall: None,
            waiting_since: None,
            fewest_missing_chunks: None,
            refusals: 0,
        }
    }

    /// Whether a link has ended, and the master has not answered on another since.
    pub fn is_master_away(&self) -> bool {
        self.away_since.is_some()
    }

    /// Notes that the master has answered on a new link, perhaps with how many chunks it lacks.
    /// That is progress only if an earlier link has left it with more than it ever had.
    pub fn note_answer(&mut self, missing_chunks: Option<usize>) {
        self.away_since = None;

        let Some(missing) = missing_chunks else {
            return;
        };
        let fewest = self.fewest_missing_chunks.get_or_insert(missing);
        if missing < *fewest {
            *fewest = missing;
            self.stall = None;
        }
    }

    /// Notes that the job is waiting its turn, or for a worker, a display or memory.
    pub fn note_waiting(&mut self, now: Instant) {
        self.waiting_since.get_or_insert(now);
    }

    /// Ends any wait. One that outlasted the patience shows that links can hold, and that the job
    /// got as far as it could, so it counts as progress.
    pub fn end_wait(&mut self, now: Instant) {
        if let Some(start) = self.waiting_since.take()
            && now - start >= self.patience
        {
            self.stall = None;
        }
    }

    /// Notes that a whole frame has come. A file alone is no progress, since the next link would
    /// bring it again.
    pub fn note_frame(&mut self) {
        *self = Self::new(self.patience);
    }

    /// Notes that a link has ended, or could not be made.
    ///
    /// # Errors
    ///
    /// Fails, with the error that should end the run, if the master is not to be called again.
    pub fn allow_after(&mut self, error: Error, now: Instant) -> Result<(), Error> {
        if let Error::Lost(LinkError::Refused(_) | LinkError::Invalid(_)) = error {
            self.refusals += 1;
        }
        let may_be_transient = match error {
            Error::Lost(_) => self.refusals < MAX_REFUSALS,
            // A master that has never answered is not waited for.
            Error::Unreachable(..) => self.is_master_away(),
            Error::Job(_) | Error::Failed(_) => false,
        };
        if !may_be_transient {
            return Err(error);
        }

        if !self.is_master_away()
            && let Error::Lost(cause) = &error
        {
            self.count_lost_link(cause, now)?;
        }
        let away_since = *self.away_since.get_or_insert(now);
        if now - away_since >= self.patience {
            return Err(error);
        }
        Ok(())
    }

    /// Counts a lost link against the run, and fails if too many have brought nothing for too long.
    fn count_lost_link(&mut self, cause: &LinkError, now: Instant) -> Result<(), LinkError> {
        self.end_wait(now);
        let stall = self.stall.get_or_insert(Stall {
            first_loss: now,
            lost_links: 0,
        });
        stall.lost_links += 1;

        let length = now - stall.first_loss;
        if stall.lost_links < MIN_FRUITLESS_LINKS || length < self.patience {
            return Ok(());
        }
        Err(LinkError::Broken(format!(
            "{} links in a row failed, over {} s, and the job made no progress; the last: {cause}",
            stall.lost_links,
            length.as_secs()
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PATIENCE: Duration = Duration::from_secs(60);

    /// A run's retries, on a clock of the test's own.
    struct Timeline {
        retries: Retries,
        now: Instant,
    }

    impl Timeline {
        fn new() -> Self {
            Self {
                retries: Retries::new(PATIENCE),
                now: Instant::now(),
            }
        }

        /// Lets some time pass, and then has a link or a call fail.
        fn fail_after(&mut self, seconds: u64) -> Result<(), Error> {
            self.now += Duration::from_secs(seconds);
            self.retries.allow_after(LinkError::Closed.into(), self.now)
        }

        /// How many links of some length are lost before the run gives up, unless it survives 100.
        /// `on_link` is given each link's number, and plays what happens on it.
        fn links_until_failure(seconds: u64, on_link: impl Fn(&mut Self, usize)) -> Option<usize> {
            let mut timeline = Self::new();
            (1..=100).find(|&link| {
                timeline.retries.note_answer(None);
                on_link(&mut timeline, link);
                timeline.fail_after(seconds).is_err()
            })
        }
    }

    #[test]
    fn links_that_bring_nothing_end_a_run_after_its_patience_and_no_fewer_than_three() {
        assert_eq!(Timeline::links_until_failure(20, |_, _| {}), Some(4));
        assert_eq!(Timeline::links_until_failure(3600, |_, _| {}), Some(3));
    }

    #[test]
    fn a_frame_now_and_then_keeps_a_run_going() {
        let every_other_link = |timeline: &mut Timeline, link: usize| {
            if link.is_multiple_of(2) {
                timeline.retries.note_frame();
            }
        };
        assert_eq!(Timeline::links_until_failure(3600, every_other_link), None);
    }

    #[test]
    fn an_upload_goes_on_only_while_the_master_gains_chunks() {
        let gaining =
            |timeline: &mut Timeline, link| timeline.retries.note_answer(Some(200 - link));
        assert_eq!(Timeline::links_until_failure(100, gaining), None);

        let forgetting =
            |timeline: &mut Timeline, link| timeline.retries.note_answer(Some(9 - link % 2));
        assert_eq!(Timeline::links_until_failure(100, forgetting), Some(3));
    }

    #[test]
    fn a_long_wait_is_progress_and_a_short_one_or_long_drawing_is_not() {
        let waiting = |timeline: &mut Timeline, _| timeline.retries.note_waiting(timeline.now);
        assert_eq!(Timeline::links_until_failure(3600, waiting), None);
        assert_eq!(Timeline::links_until_failure(20, waiting), Some(4));

        let drawing = |timeline: &mut Timeline, link| {
            waiting(timeline, link);
            timeline.retries.end_wait(timeline.now);
        };
        assert_eq!(Timeline::links_until_failure(3600, drawing), Some(3));
    }

    #[test]
    fn each_absence_of_the_master_gets_the_whole_patience() {
        let mut timeline = Timeline::new();
        for _ in 0..2 {
            timeline.retries.note_answer(None);
            timeline.fail_after(1).unwrap();
            for _ in 0..59 {
                timeline.fail_after(1).unwrap();
            }
        }
        timeline.fail_after(1).unwrap_err();
    }
}
