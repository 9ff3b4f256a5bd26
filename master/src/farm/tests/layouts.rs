use scanweave_proto::{Wiring, WorkerInfo};

use super::*;

impl Bench {
    /// Each worker's memory is in megabytes.
    fn with_memory(memories: &[u64]) -> Self {
        let mut bench = Self::new(0);
        (1..)
            .zip(memories)
            .for_each(|(id, memory)| bench.join_with(id, *memory));
        bench
    }

    fn join_with(&mut self, id: u32, memory: u64) {
        self.report(
            id.into(),
            WorkerReport::Hello(WorkerInfo {
                memory: Some(memory << 20),
                ..worker(id, 1)
            }),
        );
    }

    /// Each client has a scene of its own.
    fn submit_in(&mut self, client: PeerId, frames: usize, layout: Option<Layout>) {
        let job = JobSpec {
            layout,
            ..job(frames)
        };
        let mut record = record(client as u8, &job, false);
        (record.status.id, record.status.scene) = (client, ChunkId([client as u8; 32]));
        self.feed(
            client,
            Input::Submit(
                Submission {
                    record,
                    job,
                    lease: lease(),
                    returns: true,
                }
                .into(),
            ),
        );
    }

    fn wiring(&mut self) -> Wiring {
        self.job(CLIENT).wiring.unwrap()
    }

    fn stations(&mut self) -> Vec<u32> {
        self.wiring()
            .stations
            .iter()
            .map(|station| station.worker)
            .collect()
    }

    fn delivered(&self) -> Vec<u32> {
        self.events
            .iter()
            .filter_map(|event| {
                if let JobEvent::Frame(report) = event {
                    Some(report.frame)
                } else {
                    None
                }
            })
            .collect()
    }
}

#[test]
fn whole_frames_go_to_whoever_is_free_and_are_delivered_in_order() {
    let mut bench = Bench::new(3);
    bench.submit_in(CLIENT, 99, None);
    assert_eq!(
        bench.wiring().to_string(),
        "frames, because 99 frames are enough to keep 3 workers busy"
    );
    let dealt = |bench: &mut Bench| {
        bench
            .orders
            .drain(..)
            .map(|order| (order.key.frame, order.deal.wheel[0]))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        dealt(&mut bench),
        [(0, 1), (1, 2), (2, 3), (3, 1), (4, 2), (5, 3)]
    );
    [2, 5]
        .into_iter()
        .for_each(|frame| bench.draw(CLIENT, frame));
    assert_eq!(
        (dealt(&mut bench), bench.delivered()),
        (vec![(6, 3), (7, 3)], vec![])
    );
    [1, 0]
        .into_iter()
        .for_each(|frame| bench.draw(CLIENT, frame));
    assert_eq!(
        (dealt(&mut bench), bench.delivered()),
        (vec![(8, 2), (9, 1)], vec![0, 1, 2])
    );
    bench.feed(3, Input::Gone);
    [3, 4]
        .into_iter()
        .for_each(|frame| bench.draw(CLIENT, frame));
    assert_eq!(dealt(&mut bench), [(6, 1), (7, 2)]);
}

#[test]
fn a_scene_that_fits_no_worker_is_shared_out_and_waits_when_too_few_are_left() {
    let mut bench = Bench::with_memory(&[2, 2, 2, 2]);
    bench.submit_in(CLIENT, 9, None);
    assert_eq!(
        bench.wiring().to_string(),
        "shards, because the scene takes 6 MB, and no worker has more than 2 MB free"
    );
    bench.feed(2, Input::Gone);
    assert_eq!(
        (bench.stations(), bench.ordered()),
        (vec![1, 3, 4], vec![0, 1, 2, 3, 0, 1, 2, 3])
    );
    bench.feed(3, Input::Gone);
    assert!(
        bench
            .job(CLIENT)
            .state
            .starts_with("waiting for workers: the scene takes 6 MB")
            && bench.ordered().is_empty()
    );
    bench.join_with(5, 2);
    assert_eq!(
        (bench.stations(), bench.ordered()),
        (vec![1, 5, 4], vec![0, 1, 2, 3])
    );
}

#[test]
fn a_worker_that_is_too_small_is_left_out_and_the_next_fetches_from_the_master() {
    let mut bench = Bench::with_memory(&[9, 2, 9]);
    bench.submit_in(CLIENT, 1, None);
    let direct: Vec<_> = bench
        .holdings
        .iter()
        .map(|(worker, holding)| (*worker, holding.is_direct))
        .collect();
    assert_eq!(
        (bench.crew(), direct),
        (&[1, 3][..], vec![(1, false), (3, true)])
    );
}

#[test]
fn a_job_waits_for_the_memory_that_another_holds() {
    let mut bench = Bench::with_memory(&[9]);
    bench.submit_in(CLIENT, 1, None);
    bench.submit_in(CLIENT + 1, 1, Some(Layout::Chain));
    assert!(
        bench
            .job(CLIENT + 1)
            .state
            .contains("no worker has more than 3 MB free; --layout shards")
    );
    bench.deliver(CLIENT, 0);
    assert_eq!(bench.job(CLIENT + 1).state, "drawing");
}

#[test]
fn a_worker_that_cannot_be_listened_to_has_no_station_for_a_while() {
    for layout in [Layout::Pipeline, Layout::Tree, Layout::Shards] {
        let mut bench = Bench::new(4);
        bench.submit_in(CLIENT, 9, Some(layout));
        let key = bench.orders[0].key;
        for _ in 0..2 {
            bench.report(
                3,
                WorkerReport::RelayLost(key.job, key.plan, 2, "cannot listen".into()),
            );
        }
        assert!(
            !bench.stations().contains(&2)
                && bench.farm.status().warnings[0].contains("worker 3 cannot listen")
        );
        assert_eq!(bench.ordered(), [0, 1, 2, 3, 0, 1, 2, 3]);
        bench.wait(250);
        assert!(bench.stations().contains(&2), "{layout:?}");
        let key = bench.orders.last().unwrap().key;
        bench.report(
            3,
            WorkerReport::RelayLost(key.job, key.plan, 2, "cannot listen".into()),
        );
        bench.wait(250);
        assert!(!bench.stations().contains(&2), "the second time is longer");
    }
}

#[test]
fn a_worker_that_cannot_hear_one_that_others_can_is_the_one_left_out() {
    let mut bench = Bench::new(4);
    bench.submit_in(CLIENT, 9, Some(Layout::Shards));
    let key = bench.orders[0].key;
    bench.report(
        4,
        WorkerReport::RelayLost(key.job, key.plan, 2, "cannot listen".into()),
    );
    assert_eq!(bench.stations(), [1, 2, 3]);
}

#[test]
fn later_jobs_do_not_take_the_memory_that_an_earlier_one_waits_for() {
    let mut bench = Bench::with_memory(&[9]);
    bench.submit_in(CLIENT, 1, None);
    bench.submit_in(CLIENT + 1, 1, None);
    bench.submit_in(CLIENT + 2, 1, None);
    assert_eq!(
        bench.job(CLIENT + 2).state,
        format!("waiting for memory, after job {}", CLIENT + 1)
    );
    for job in CLIENT..CLIENT + 3 {
        bench.deliver(job, 0);
    }
    assert!(bench.farm.running.is_empty());
}

#[test]
fn whole_frames_run_far_ahead_of_a_slow_one_but_only_while_the_master_has_room() {
    for (megabytes, frames) in [(1, 32), (200, 9)] {
        let (mut bench, data) = (
            Bench::new(2),
            File {
                frame: 0,
                kind: FileKind::Picture,
                data: vec![0; megabytes << 20].into(),
            },
        );
        bench.submit_in(CLIENT, 99, None);
        let ticket = bench.ticket(CLIENT);
        for frame in 1..=if megabytes == 1 { 31 } else { 7 } {
            let file = File {
                frame,
                ..data.clone()
            };
            for report in [
                DisplayReport::File(ticket, file),
                DisplayReport::Frame(
                    ticket,
                    FrameReport {
                        frame,
                        ..FrameReport::default()
                    },
                ),
            ] {
                bench.feed(DISPLAY, Input::Display(report));
            }
        }
        assert_eq!(bench.ordered().len(), frames);
    }
}
