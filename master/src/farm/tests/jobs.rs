//! Jobs, sessions and their clients.

use super::*;

#[test]
fn a_slow_client_holds_the_job_back() {
    let mut farm = TestFarm::with_job(2, 9);
    assert_eq!(farm.take_ordered(), [0, 1, 2, 3]);

    for frame in 0..4 {
        farm.draw(CLIENT, frame);
    }
    assert!(farm.take_ordered().is_empty());

    // Acknowledging a frame twice lets only one more be ordered.
    farm.feed(CLIENT, Input::Received(1));
    farm.feed(CLIENT, Input::Received(1));
    assert_eq!(farm.take_ordered(), [4]);
}

#[test]
fn a_frame_is_not_delivered_without_its_file() {
    let mut farm = TestFarm::with_job(1, 1);
    let attempt = farm.attempt(CLIENT);
    farm.display_reports(DisplayReport::Frame(attempt, FrameReport::default()));
    assert_eq!(farm.delivered().count(), 0);
}

#[test]
fn a_session_skips_only_shots_that_cannot_be_in_flight_even_before_it_can_draw() {
    let mut farm = TestFarm::new(0);
    farm.open_session(CLIENT, None);
    for tag in 10..20 {
        farm.shoot(CLIENT, tag, Look::default());
    }

    farm.add_worker(1);
    for frame in 0..5 {
        farm.complete(CLIENT, frame);
    }
    let tags: Vec<_> = farm.delivered().map(|report| report.tag).collect();
    assert_eq!(tags, [10, 11, 19]);
}

#[test]
fn unacknowledged_frames_do_not_hold_up_other_clients() {
    let largest = Look {
        size: Size {
            width: Size::MAX_SIDE,
            height: Size::MAX_SIDE,
        },
        ..Look::default()
    };
    let mut farm = TestFarm::new(1);
    for client in [CLIENT, CLIENT + 1] {
        farm.open_session(client, None);
        farm.shoot(client, 0, largest);
        farm.shoot(client, 0, largest);
    }
    assert_eq!(farm.take_ordered(), [0, 1]);

    farm.draw(CLIENT, 0);
    farm.draw(CLIENT, 1);
    assert_eq!(farm.take_ordered(), [0, 1]);
}

#[test]
fn detached_jobs_queue_and_an_urgent_one_does_not() {
    let mut farm = TestFarm::new(1);
    let one_too_many = CLIENT + job_table::RUNNING_PER_PRIORITY as PeerId;
    let urgent = one_too_many + 1;
    for client in CLIENT..=one_too_many {
        farm.submit(client, 9, 10, Detached);
    }
    farm.submit(urgent, 9, 11, Detached);
    assert_eq!(farm.status(one_too_many - 1).phase, Phase::Running);
    assert_eq!(farm.status(one_too_many).phase, Phase::Queued);
    assert_eq!(farm.status(urgent).phase, Phase::Running);

    assert!(farm.act(JobAction::Remove(CLIENT)).is_err());
    farm.act(JobAction::Cancel(CLIENT)).unwrap();
    farm.act(JobAction::Cancel(CLIENT + 1)).unwrap();
    assert_eq!(farm.status(CLIENT).phase, Phase::Cancelled);
    assert_eq!(farm.status(one_too_many).phase, Phase::Running);
}

#[test]
fn many_readers_leave_the_display_time_to_draw() {
    let mut farm = TestFarm::new(1);
    farm.submit(CLIENT, 9, 10, Detached);
    for frame in 0..9 {
        farm.draw(CLIENT, frame);
    }

    let mut effects = Vec::new();
    for reader in 200..220 {
        let fetch = Input::Fetch(CLIENT, FrameSet::default());
        effects.extend(farm.farm.handle(reader, fetch));
    }
    let is_read =
        |effect: &Effect| matches!(effect, Effect::Display(_, DisplayCommand::Read { .. }));
    assert_eq!(effects.into_iter().filter(is_read).count(), 8);
}
