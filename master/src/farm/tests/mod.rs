//! One decision at a time, with nodes that do at once whatever they are told, except draw.

mod faults;
mod jobs;
mod layouts;

use std::collections::BTreeSet;
use std::sync::Arc;

use scanweave_proto::{
    File, FileKind, Format, FrameReport, JobKey, Outputs, Plan, SceneAssignment, Terms,
};
use scanweave_scene::{Camera, DVec3, Look, Weights};

use super::*;
use crate::fixtures::worker;
use crate::store::ChunkStore;

const DISPLAY: PeerId = 50;
/// A job has its client's number.
const CLIENT: PeerId = 100;
const SCENE: ChunkId = ChunkId([0; 32]);
const CAMERA: Camera = Camera {
    eye: DVec3::Z,
    target: DVec3::ZERO,
    up: DVec3::Y,
    fov: 40.0,
    near: 0.1,
    far: 9.0,
    projection: scanweave_scene::Projection::Perspective,
    time: 0.0,
};

pub fn job(frames: usize) -> JobSpec {
    let outputs = Outputs {
        picture: Some(Format::Png),
        last_only: false,
        exr: false,
    };
    JobSpec {
        options: Look::default().into(),
        cameras: vec![CAMERA; frames],
        outputs,
        band: None,
        max_workers: None,
        layout: Some(Layout::Chain),
    }
}

pub fn record(key: u8, job: &JobSpec, detached: bool) -> JobRecord {
    JobRecord::new(
        job,
        Terms {
            detached,
            key: Some(JobKey([key; 16])),
            ..Terms::default()
        },
        SCENE,
    )
}

/// The chunks of every scene, of one megabyte each.
pub const CHUNKS: usize = 6;

pub fn lease() -> Lease {
    let mut lease = Arc::new(ChunkStore::in_memory()).lease(Vec::new());
    lease.set_weights(Weights {
        geometry: vec![1 << 20; CHUNKS],
        ..Weights::default()
    });
    lease
}

fn shot(tag: u64, look: Look) -> Input {
    Input::Shot(ShotSpec {
        tag,
        ..scanweave_proto::Shot::new(look, CAMERA).into()
    })
}

struct Bench {
    farm: Farm,
    orders: Vec<Order>,
    events: Vec<JobEvent>,
    plans: BTreeMap<PeerId, Plan>,
    /// The last that each worker was told to load.
    holdings: BTreeMap<PeerId, SceneAssignment>,
    dismissed: Vec<PeerId>,
    /// Workers that do nothing that they are told.
    idle: BTreeSet<PeerId>,
}

impl Bench {
    fn new(workers: u32) -> Self {
        let (orders, events, plans, holdings, dismissed, idle) = Default::default();
        let mut bench = Self {
            farm: Farm::new(1, 1, Vec::new()),
            orders,
            events,
            plans,
            holdings,
            dismissed,
            idle,
        };
        (1..=workers).for_each(|id| bench.join(id));
        bench.seat(DISPLAY);
        bench
    }

    fn with_job(workers: u32, frames: usize) -> Self {
        let mut bench = Self::new(workers);
        bench.submit(CLIENT, frames, Terms::DEFAULT_PRIORITY, false);
        bench
    }

    fn join(&mut self, id: u32) {
        self.report(id.into(), WorkerReport::Hello(worker(id, 1)));
    }

    fn seat(&mut self, display: PeerId) {
        let info = DisplayInfo {
            address: format!("127.0.0.1:{display}").parse().unwrap(),
            http: None,
        };
        self.feed(display, Input::Display(DisplayReport::Hello(info)));
    }

    fn submit(&mut self, client: PeerId, frames: usize, priority: u32, detached: bool) {
        let mut record = record(client as u8, &job(frames), detached);
        (record.status.id, record.status.priority) = (client, priority);
        self.feed(
            client,
            Input::Submit(
                Submission {
                    record,
                    job: job(frames),
                    lease: lease(),
                    returns: true,
                }
                .into(),
            ),
        );
    }

    fn open(&mut self, client: PeerId) {
        self.feed(
            client,
            Input::Open {
                id: client,
                scene: SCENE,
                exhibit: None,
                layout: None,
                lease: lease(),
            },
        );
    }

    fn report(&mut self, worker: PeerId, report: WorkerReport) {
        self.feed(worker, Input::Worker(report));
    }

    fn feed(&mut self, peer: PeerId, input: Input) {
        let effects = self.farm.handle(peer, input);
        self.carry_out(effects);
    }

    fn act(&mut self, action: JobAction) -> Result<Vec<JobStatus>, String> {
        let (answer, effects) = self.farm.act(action);
        self.carry_out(effects);
        answer
    }

    fn carry_out(&mut self, effects: Vec<Effect>) {
        let mut answers = Vec::new();
        for effect in effects {
            match effect {
                Effect::Worker(peer, WorkerCommand::Plan(plan)) => {
                    answers.push((peer, Input::Worker(WorkerReport::Ready(plan.id))));
                    self.plans.insert(peer, plan);
                }
                Effect::Worker(peer, WorkerCommand::Load(job, holding)) => {
                    self.holdings.insert(peer, holding);
                    answers.push((peer, Input::Worker(WorkerReport::Loaded(job))))
                }
                Effect::Display(peer, DisplayCommand::Open { job, .. }) => {
                    answers.push((
                        peer,
                        Input::Display(DisplayReport::Opened(job, FrameSet::default())),
                    ));
                }
                Effect::Summon(id, _) => {
                    answers.push((NOBODY, Input::Summoned(id, Ok((job(9), lease())))))
                }
                Effect::Order(order) => self.orders.push(order),
                Effect::Worker(_, WorkerCommand::Draw(order)) => self.orders.push(*order),
                Effect::Client(_, event) => self.events.push(event),
                Effect::Dismiss(peer) => self.dismissed.push(peer),
                _ => {}
            }
        }
        answers.retain(|(peer, _)| !self.idle.contains(peer));
        answers
            .into_iter()
            .for_each(|(peer, answer)| self.feed(peer, answer));
    }

    /// Lets time pass, in which the workers that are not idle send their heartbeats.
    fn wait(&mut self, ticks: u32) {
        for _ in 0..ticks {
            let awake: Vec<_> = self
                .farm
                .fleet
                .workers
                .iter()
                .map(|it| it.peer)
                .filter(|it| !self.idle.contains(it))
                .collect();
            awake
                .into_iter()
                .for_each(|peer| self.report(peer, WorkerReport::Alive));
            self.feed(NOBODY, Input::Tick);
        }
    }

    fn ticket(&self, job: JobId) -> JobAttempt {
        self.farm.running[&job].ticket
    }

    fn draw(&mut self, job: JobId, frame: u32) {
        let (ticket, file) = (
            self.ticket(job),
            File {
                frame,
                kind: FileKind::Picture,
                data: "png".into(),
            },
        );
        self.feed(DISPLAY, Input::Display(DisplayReport::File(ticket, file)));
        self.feed(
            DISPLAY,
            Input::Display(DisplayReport::Frame(
                ticket,
                FrameReport {
                    frame,
                    ..FrameReport::default()
                },
            )),
        );
    }

    fn deliver(&mut self, job: JobId, frame: u32) {
        self.draw(job, frame);
        self.feed(job, Input::Received(frame));
    }

    fn ordered(&mut self) -> Vec<u32> {
        self.orders.drain(..).map(|order| order.key.frame).collect()
    }

    /// The workers of the newest order.
    fn crew(&self) -> &[u32] {
        &self.orders.last().unwrap().deal.wheel
    }

    /// Whom each worker listens to, with 0 for the master.
    fn chain(&self) -> Vec<u32> {
        let number = |plan: &Plan| {
            (1..99)
                .find(|id| plan.upstream == Some(worker(*id, 1).address))
                .unwrap_or(0)
        };
        self.farm
            .fleet
            .workers
            .iter()
            .map(|worker| number(&self.plans[&worker.peer]))
            .collect()
    }

    fn job(&mut self, id: JobId) -> JobStatus {
        self.act(JobAction::Show(id)).unwrap().remove(0)
    }
}
