//! What clients are told of why a job was given up.

use scanweave_proto::FailureCause;
use scanweave_scene::Hse;

use super::*;

fn failure(cause: FailureCause) -> JobFailure {
    JobFailure {
        reason: "it cannot be drawn".into(),
        cause,
    }
}

impl TestFarm {
    /// Has the first worker say that it cannot draw the job of [`CLIENT`].
    fn fail_scene(&mut self, cause: FailureCause) {
        let report = WorkerReport::SceneFailed(self.attempt(CLIENT), failure(cause));
        self.worker_reports(1, report);
    }

    /// Takes the last event, which must be a failure.
    fn take_failure(&mut self) -> JobFailure {
        match self.events.pop() {
            Some(JobEvent::Failed(failure)) => failure,
            other => panic!("the last event is {other:?}"),
        }
    }
}

#[test]
fn a_workers_cause_reaches_the_client_even_one_that_calls_again() {
    for cause in [FailureCause::Algorithm, FailureCause::Other] {
        let mut farm = TestFarm::with_job(1, 1);
        farm.fail_scene(cause);
        assert_eq!(farm.take_failure(), failure(cause));
        assert_eq!(farm.status(CLIENT).state, "failed: it cannot be drawn");

        farm.submit(CLIENT, 1, Terms::DEFAULT_PRIORITY, Attached);
        assert_eq!(farm.take_failure(), failure(cause));
    }
}

#[test]
fn the_master_leaves_it_to_workers_to_refuse_a_shots_algorithm() {
    for layout in Layout::ALL {
        for &hse in Hse::ALL {
            let mut farm = TestFarm::new(2);
            farm.open_session(CLIENT, Some(layout));
            let look = Look {
                hse,
                ..Look::default()
            };
            farm.shoot(CLIENT, 0, look);
            assert_eq!(farm.take_ordered(), [0], "{hse:?} in {layout:?}");

            farm.fail_scene(FailureCause::Algorithm);
            assert_eq!(farm.take_failure(), failure(FailureCause::Algorithm));
        }
    }
}

#[test]
fn the_masters_own_failures_are_not_put_down_to_the_algorithm() {
    let mut farm = TestFarm::new(1);
    farm.open_session(CLIENT, None);
    farm.feed(CLIENT, Input::BadMessage("no painter here".into()));
    assert_eq!(farm.take_failure().cause, FailureCause::Other);

    farm.submit(CLIENT + 1, 1, Terms::DEFAULT_PRIORITY, Attached);
    farm.act(JobAction::Cancel(CLIENT + 1)).unwrap();
    let cancelled = JobFailure::from("it was cancelled");
    assert_eq!(farm.take_failure(), cancelled);
    farm.submit(CLIENT + 1, 1, Terms::DEFAULT_PRIORITY, Attached);
    assert_eq!(farm.take_failure(), cancelled);
}
