use scanweave_proto::{File, FileKind, Format, FrameReport, Outputs};
use scanweave_scene::{Camera, DVec3, Look};

use super::*;
use crate::deal::tests::worker;

const DISPLAY: PeerId = 50;
const CLIENT: PeerId = 100;
const CAMERA: Camera =
    Camera { eye: DVec3::Z, target: DVec3::ZERO, up: DVec3::Y, fov: 40.0, near: 0.1, far: 9.0 };

/// A farm whose nodes do at once whatever they are told, except draw.
#[derive(Default)]
struct Bench {
    farm: Farm,
    orders: Vec<Order>,
    events: Vec<JobEvent>,
    upstreams: BTreeMap<PeerId, Option<String>>,
}

impl Bench {
    fn with_job(workers: u32, frames: usize) -> Self {
        let mut bench = Self::default();

        let outputs = Outputs { picture: Some(Format::Png), last_only: false };
        let job = Job { look: Look::default(), cameras: vec![CAMERA; frames], outputs, band: None };
        (1..=workers).for_each(|id| bench.join(id));
        let display = DisplayInfo { address: "127.0.0.1:1".parse().unwrap(), http: None };
        bench.feed(DISPLAY, Input::Display(DisplayReport::Hello(display)));
        bench.feed(CLIENT, Input::Submit(Work::Batch(job), ChunkId([0; 32])));
        bench
    }

    fn join(&mut self, id: u32) {
        self.feed(id.into(), Input::Worker(WorkerReport::Hello(worker(id, 1))));
    }

    fn feed(&mut self, peer: PeerId, input: Input) {
        for effect in self.farm.handle(peer, input) {
            match effect {
                Effect::Worker(peer, WorkerCommand::Plan(plan)) => {
                    self.upstreams.insert(peer, plan.upstream.map(|address| address.to_string()));
                    self.feed(peer, Input::Worker(WorkerReport::Ready(plan.number)));
                }
                Effect::Worker(peer, WorkerCommand::Load(job, _)) => {
                    self.feed(peer, Input::Worker(WorkerReport::Loaded(job)))
                }
                Effect::Display(peer, DisplayCommand::Open { job, .. }) => {
                    self.feed(peer, Input::Display(DisplayReport::Opened(job)));
                }
                Effect::Order(order) => self.orders.push(order),
                Effect::Client(_, event) => self.events.push(event),
                _ => {}
            }
        }
    }

    fn draw(&mut self, frame: u32) {
        let file = File { frame, kind: FileKind::Picture, data: "png".into() };
        self.feed(DISPLAY, Input::Display(DisplayReport::File(CLIENT, file)));
        self.feed(
            DISPLAY,
            Input::Display(DisplayReport::Frame(CLIENT, FrameReport { frame, ..FrameReport::default() })),
        );
    }

    fn ordered(&mut self) -> Vec<u32> {
        self.orders.drain(..).map(|order| order.key.frame).collect()
    }
}

#[test]
fn workers_form_a_chain_that_closes_over_a_gap() {
    let mut bench = Bench::with_job(3, 1);
    let address = |id| Some(worker(id, 1).address.to_string());
    assert_eq!(bench.upstreams, [(1, None), (2, address(1)), (3, address(2))].into());
    bench.feed(2, Input::Gone);
    assert_eq!(bench.upstreams[&3], address(1));
}

#[test]
fn a_slow_client_holds_the_job_back() {
    let mut bench = Bench::with_job(2, 9);
    assert_eq!(bench.ordered(), [0, 1, 2, 3]);
    (0..4).for_each(|frame| bench.draw(frame));
    assert_eq!(bench.ordered(), []);
    bench.feed(CLIENT, Input::Received(1));
    bench.feed(CLIENT, Input::Received(1));
    assert_eq!(bench.ordered(), [4]);
}

#[test]
fn a_job_waits_for_a_worker_and_says_so() {
    let mut bench = Bench::with_job(0, 1);
    assert_eq!(bench.events, [JobEvent::Waiting("waiting for a worker".into())]);
    bench.join(1);
    assert_eq!(bench.ordered(), [0]);
}

#[test]
fn unfinished_frames_are_ordered_again_and_delivered_once() {
    let mut bench = Bench::with_job(2, 3);
    bench.orders.clear();
    bench.draw(1);
    bench.feed(1, Input::Gone);
    assert!(bench.orders.iter().all(|order| order.key.plan == 2 && order.deal.wheel == [2]));
    assert_eq!(bench.ordered(), [0, 2]);
    for frame in [0, 1, 2, 2] {
        bench.draw(frame);
        bench.feed(CLIENT, Input::Received(frame));
    }
    assert_eq!(bench.events.iter().filter(|event| matches!(event, JobEvent::File(_))).count(), 3);
    assert_eq!(bench.events.last(), Some(&JobEvent::Done));
    assert_eq!(bench.farm.status().jobs, []);
}

#[test]
fn a_frame_is_not_delivered_without_its_file() {
    let mut bench = Bench::with_job(1, 1);
    bench.feed(
        DISPLAY,
        Input::Display(DisplayReport::Frame(CLIENT, FrameReport { frame: 0, ..FrameReport::default() })),
    );
    assert!(!bench.events.iter().any(|event| matches!(event, JobEvent::Frame(_))));
}

#[test]
fn a_link_that_never_comes_up_fails_the_job_with_the_reason() {
    let mut bench = Bench::with_job(2, 1);
    for plan in 1..=u64::from(MAX_FAILED_PLANS) {
        bench.feed(2, Input::Worker(WorkerReport::LinkLost(plan, "cannot reach the display".into())));
    }
    assert_eq!(bench.events.last(), Some(&JobEvent::Failed("worker 2 cannot reach the display".into())));
}

#[test]
fn a_session_skips_only_shots_that_have_no_room_even_before_it_can_draw() {
    let mut bench = Bench::with_job(0, 1);
    bench.feed(CLIENT, Input::Gone);
    bench.feed(CLIENT, Input::Submit(Work::Session { exhibit: None, waiting: None }, ChunkId([0; 32])));
    for tag in 10..20 {
        let shot = Shot {
            tag,
            look: Look::default(),
            camera: CAMERA,
            picture: Some(Format::Png),
            moves: Vec::new(),
        };
        bench.feed(CLIENT, Input::Shot(shot));
    }
    bench.join(1);
    for frame in 0..5 {
        bench.draw(frame);
        bench.feed(CLIENT, Input::Received(frame));
    }
    let tags = bench
        .events
        .iter()
        .filter_map(|event| if let JobEvent::Frame(it) = event { Some(it.tag) } else { None });
    assert_eq!(tags.collect::<Vec<_>>(), [10, 11, 19]);
}

#[test]
fn an_idle_session_outlives_lost_links() {
    let mut bench = Bench::with_job(2, 1);
    bench.feed(CLIENT + 1, Input::Submit(Work::Session { exhibit: None, waiting: None }, ChunkId([0; 32])));
    for plan in 1..=3 * u64::from(MAX_FAILED_PLANS) {
        bench.feed(2, Input::Worker(WorkerReport::LinkLost(plan, "lost the display".into())));
    }
    assert_eq!(bench.farm.status().jobs.iter().map(|job| job.id).collect::<Vec<_>>(), [CLIENT + 1]);
}

#[test]
fn unacknowledged_frames_do_not_hold_up_other_clients() {
    let mut bench = Bench::with_job(1, 1);
    bench.feed(CLIENT, Input::Gone);
    bench.orders.clear();
    let look = Look { size: Size { width: Size::MAX_SIDE, height: Size::MAX_SIDE }, ..Look::default() };
    for client in [CLIENT, CLIENT + 1] {
        bench.feed(client, Input::Submit(Work::Session { exhibit: None, waiting: None }, ChunkId([0; 32])));
        let shot = Shot { tag: 0, look, camera: CAMERA, picture: Some(Format::Png), moves: Vec::new() };
        (0..2).for_each(|_| bench.feed(client, Input::Shot(shot.clone())));
    }
    assert_eq!(bench.ordered(), [0, 1]);
    (0..2).for_each(|frame| bench.draw(frame));
    assert_eq!(bench.ordered(), [0, 1]);
}
