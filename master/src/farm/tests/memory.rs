//! The nodes' memory, which all jobs share.

use scanweave_proto::{Exhibit, ExhibitSpec};
use scanweave_scene::{Channels, Viewpoint, demo};

use super::*;

/// A job whose every frame has 95 MB of normals, and no picture.
fn job_with_arrays(frames: usize) -> JobSpec {
    let mut job = job_of_size(frames, 3840, 2160);
    job.outputs.picture = None;
    job.options = job.options.with_arrays(Channels {
        normals: true,
        ..Channels::default()
    });
    job
}

impl TestFarm {
    /// Opens a session that only keeps [`SCENE`] on offer to the viewer.
    fn open_exhibit(&mut self, client: PeerId) {
        let scene = demo::named("cubes").unwrap();
        let exhibit = Exhibit::new(Vec::new(), &scene, &Viewpoint::default(), Look::default());
        let request = SessionRequest {
            id: client,
            scene: SCENE,
            exhibit: Some(Box::new(ExhibitSpec::from(exhibit.unwrap()))),
            layout: None,
            lease: lease(),
        };
        self.feed(client, Input::Open(request));
    }

    /// Has a worker join from a machine of 12 MB, which it is to share.
    fn add_worker_on_machine(&mut self, id: WorkerId, machine: u64) {
        let info = WorkerInfo {
            memory: Some(12 * MEGABYTE),
            ..worker(id, 1)
        };
        self.join(info, Some(machine));
    }

    fn worker_megabytes(&self) -> Vec<u64> {
        let workers = self.farm.status().workers;
        workers
            .iter()
            .map(|worker| worker.memory.unwrap() / MEGABYTE)
            .collect()
    }
}

#[test]
fn stopped_clients_stay_within_the_masters_memory_and_leave_some_for_others() {
    let mut farm = TestFarm::with_memory(1, Some(1000 * MEGABYTE));
    for client in CLIENT..CLIENT + 20 {
        farm.submit_job(client, job_with_arrays(9), Terms::DEFAULT_PRIORITY);
    }
    assert_eq!(farm.take_ordered().len(), 9);

    farm.wait(1);
    let state = farm.status(CLIENT + 19).state;
    assert!(state.contains("--memory of 1000 MB holds frames for the clients of jobs 100, 101, "));

    farm.submit(CLIENT + 20, 1, Terms::DEFAULT_PRIORITY, Attached);
    farm.complete(CLIENT + 20, 0);
    assert_eq!(farm.status(CLIENT + 20).phase, Phase::Done);

    farm.orders.clear();
    farm.feed(CLIENT, Input::Disconnected);
    assert!(!farm.take_ordered().is_empty());
}

#[test]
fn a_frame_that_the_master_could_never_hold_fails_its_job() {
    let mut farm = TestFarm::with_memory(1, Some(50 * MEGABYTE));
    farm.submit_job(CLIENT, job_with_arrays(1), Terms::DEFAULT_PRIORITY);
    assert_eq!(
        farm.status(CLIENT).state,
        "failed: a frame's arrays take 95 MB, and the master's --memory is 50 MB"
    );
}

#[test]
fn frames_being_drawn_fit_the_displays_memory_but_one_always_may() {
    for (megabytes, expected) in [(300, 1), (1000, 2), (9000, 8)] {
        let mut farm = TestFarm::new(1);
        farm.feed(DISPLAY, Input::Disconnected);
        farm.add_limited_display(DISPLAY, Some(megabytes * MEGABYTE));
        for client in [CLIENT, CLIENT + 1] {
            farm.submit_job(client, job_with_arrays(9), Terms::DEFAULT_PRIORITY);
        }
        assert_eq!(farm.orders.len(), expected);
    }
}

#[test]
fn whole_frames_run_far_ahead_of_a_slow_one_but_only_while_the_master_has_memory() {
    // Frame 0 is never finished, and those after it each make a file of 1 MB.
    let frames_ordered = |megabytes: u64| {
        let mut farm = TestFarm::with_memory(2, Some(megabytes * MEGABYTE));
        farm.submit_job(CLIENT, job_of_size(99, 640, 480), Terms::DEFAULT_PRIORITY);
        for frame in 1..99 {
            let picture = File {
                frame,
                kind: FileKind::Picture,
                data: vec![0; 1 << 20].into(),
            };
            farm.draw_as(CLIENT, picture);
        }
        let ordered = farm.take_ordered().len();

        // Whatever is held, the frame that the rest wait for can be ordered again.
        farm.feed(1, Input::Disconnected);
        assert_eq!(farm.take_ordered(), [0]);
        ordered
    };
    assert_eq!(frames_ordered(1000), 32);
    assert_eq!(frames_ordered(30), 10);
}

#[test]
fn an_exhibit_that_nobody_views_gives_its_memory_to_a_job() {
    let exhibit = CLIENT + 1;
    let mut farm = TestFarm::with_megabytes(&[9]);
    farm.open_exhibit(exhibit);
    farm.submit_in(CLIENT, 1, None);
    assert_eq!(farm.status(CLIENT).state, "drawing");
    assert_eq!(farm.status(exhibit).state, "idle");
    assert!(farm.status(exhibit).exhibit.is_some());

    farm.shoot(exhibit, 0, Look::default());
    farm.complete(CLIENT, 0);
    assert_eq!(farm.drawing(exhibit), 1);
}

#[test]
fn a_scene_that_a_page_views_keeps_its_memory_and_is_named() {
    let page = CLIENT + 2;
    let mut farm = TestFarm::with_megabytes(&[9]);
    farm.open_exhibit(CLIENT + 1);
    farm.open_session(page, None);
    farm.submit_in(CLIENT, 1, None);
    assert!(
        farm.status(CLIENT)
            .state
            .ends_with("(memory is held by job 102)")
    );

    farm.feed(page, Input::Disconnected);
    assert_eq!(farm.status(CLIENT).state, "drawing");
}

#[test]
fn workers_divide_their_machines_memory_but_keep_what_they_hold() {
    let mut farm = TestFarm::new(0);
    farm.add_worker_on_machine(1, 7);
    farm.add_worker_on_machine(2, 8);
    farm.submit(CLIENT, 1, Terms::DEFAULT_PRIORITY, Attached);
    farm.add_worker_on_machine(3, 7);
    farm.add_worker_on_machine(4, 7);
    assert_eq!(farm.worker_megabytes(), [6, 12, 6, 0]);

    farm.complete(CLIENT, 0);
    farm.wait(1);
    assert_eq!(farm.worker_megabytes(), [4, 12, 4, 4]);
}

#[test]
fn a_picture_that_might_not_compress_neither_waits_for_an_idle_farm_nor_stops_others() {
    let mut farm = TestFarm::with_memory(1, Some(256 * MEGABYTE));
    farm.submit(CLIENT, 1, Terms::DEFAULT_PRIORITY, Attached);
    farm.submit_job(
        CLIENT + 1,
        job_of_size(1, 16384, 8192),
        Terms::DEFAULT_PRIORITY,
    );
    farm.submit(CLIENT + 2, 1, Terms::DEFAULT_PRIORITY, Attached);
    assert_eq!(farm.take_ordered(), [0, 0, 0]);
}

#[test]
fn the_display_is_told_at_once_to_let_go_of_recalled_frames() {
    let mut farm = TestFarm::with_job(1, 1);
    let attempt = farm.attempt(CLIENT);
    let effects = farm.farm.handle(1, Input::Disconnected);

    let recall = DisplayCommand::Recall(attempt, farm.farm.running[&CLIENT].plan);
    assert!(effects.contains(&Effect::Display(DISPLAY, recall)));
}
