//! Jobs and sessions, and how they share a farm.

use scanweave_scene::Size;

use super::*;

#[test]
fn a_slow_client_holds_the_job_back() {
    let mut bench = Bench::with_job(2, 9);
    assert_eq!(bench.ordered(), [0, 1, 2, 3]);
    (0..4).for_each(|frame| bench.draw(CLIENT, frame));
    assert!(bench.ordered().is_empty());
    (0..2).for_each(|_| bench.feed(CLIENT, Input::Received(1)));
    assert_eq!(bench.ordered(), [4]);
}

#[test]
fn a_frame_is_not_delivered_without_its_file() {
    let mut bench = Bench::with_job(1, 1);
    bench.feed(
        DISPLAY,
        Input::Display(DisplayReport::Frame(
            bench.ticket(CLIENT),
            FrameReport::default(),
        )),
    );
    assert!(
        !bench
            .events
            .iter()
            .any(|event| matches!(event, JobEvent::Frame(_)))
    );
}

#[test]
fn a_session_skips_only_shots_that_have_no_room_even_before_it_can_draw() {
    let mut bench = Bench::new(0);
    bench.open(CLIENT);
    (10..20).for_each(|tag| bench.feed(CLIENT, shot(tag, Look::default())));
    bench.join(1);
    (0..5).for_each(|frame| bench.deliver(CLIENT, frame));
    let tags = bench.events.iter().filter_map(|event| {
        if let JobEvent::Frame(it) = event {
            Some(it.tag)
        } else {
            None
        }
    });
    assert_eq!(tags.collect::<Vec<_>>(), [10, 11, 19]);
}

#[test]
fn unacknowledged_frames_do_not_hold_up_other_clients() {
    let mut bench = Bench::new(1);
    let look = Look {
        size: Size {
            width: Size::MAX_SIDE,
            height: Size::MAX_SIDE,
        },
        ..Look::default()
    };
    for client in [CLIENT, CLIENT + 1] {
        bench.open(client);
        (0..2).for_each(|_| bench.feed(client, shot(0, look)));
    }
    assert_eq!(bench.ordered(), [0, 1]);
    (0..2).for_each(|frame| bench.draw(CLIENT, frame));
    assert_eq!(bench.ordered(), [0, 1]);
}

#[test]
fn frames_follow_priority_when_they_finish_in_the_order_given() {
    let mut bench = Bench::new(1);
    [(CLIENT, 10), (CLIENT + 1, 20)]
        .into_iter()
        .for_each(|(client, priority)| bench.submit(client, 999, priority, false));
    for _ in 0..300 {
        let key = bench.orders.remove(0).key;
        bench.deliver(key.job.job(), key.frame);
    }
    assert!((98..=104).contains(&bench.job(CLIENT).frames_done));
}

#[test]
fn a_live_view_narrows_a_batch_to_one_frame() {
    let mut bench = Bench::with_job(1, 99);
    bench.open(CLIENT + 1);
    bench.feed(CLIENT + 1, shot(0, Look::default()));
    assert_eq!(bench.orders.pop().unwrap().priority, None);
    (0..4).for_each(|frame| bench.deliver(CLIENT, frame));
    assert_eq!(bench.ordered(), [0, 1, 2, 3, 4]);
}

#[test]
fn detached_jobs_queue_and_an_urgent_one_does_not() {
    let (mut bench, last) = (Bench::new(1), CLIENT + roster::AT_ONCE as PeerId);
    (CLIENT..=last).for_each(|client| bench.submit(client, 9, 10, true));
    bench.submit(last + 1, 9, 11, true);
    assert_eq!(
        [last - 1, last, last + 1].map(|id| bench.job(id).phase),
        [Phase::Running, Phase::Queued, Phase::Running]
    );
    assert!(bench.act(JobAction::Remove(CLIENT)).is_err());
    [CLIENT, CLIENT + 1]
        .into_iter()
        .for_each(|id| drop(bench.act(JobAction::Cancel(id))));
    assert_eq!(
        [CLIENT, last].map(|id| bench.job(id).phase),
        [Phase::Cancelled, Phase::Running]
    );
}

#[test]
fn many_readers_leave_the_display_room_to_draw() {
    let mut bench = Bench::new(1);
    bench.submit(CLIENT, 9, 10, true);
    (0..9).for_each(|frame| bench.draw(CLIENT, frame));
    let effects = (200..220).flat_map(|reader| {
        bench
            .farm
            .handle(reader, Input::Fetch(CLIENT, FrameSet::default()))
    });
    assert_eq!(
        effects
            .filter(|effect| matches!(effect, Effect::Display(_, DisplayCommand::Read { .. })))
            .count(),
        8
    );
}
