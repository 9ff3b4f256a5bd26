//! One decision at a time, with nodes that do at once whatever they are told, except draw.

mod distance;
mod failures;
mod faults;
mod jobs;
mod layouts;
mod memory;
mod sharing;
mod slow_links;

use std::collections::BTreeSet;

use scanweave_proto::{
    Address, DisplayInfo, DisplayReport, File, FileKind, FrameReport, FrameSet, JobSpec, Layout,
    Order, OrderRoute, OrderSource, Plan, PlanId, SceneAssignment, Shot, ShotSpec, Terms,
    WorkerCommand, WorkerId, WorkerInfo, WorkerReport,
};
use scanweave_scene::{Look, Size};

use super::*;
use crate::fixtures::Attachment::{self, Attached, Detached};
use crate::fixtures::{CAMERA, SCENE, job, lease, record, worker};
use crate::store::JobRecord;

/// The first display. Workers are the peers below it, and each has its peer's number.
const DISPLAY: PeerId = 50;
/// The first client. A job has its client's number.
const CLIENT: PeerId = 100;

/// A farm with obedient nodes, and a record of what it has told them.
struct TestFarm {
    farm: Farm,
    /// Each order, once for however many workers it was sent to.
    orders: Vec<Order>,
    /// Each sending of an order for a shared frame: the worker, and the frame.
    shares: Vec<(PeerId, u32)>,
    /// The last source that each worker was given for the chain's orders, and for the tree's.
    chain_sources: BTreeMap<PeerId, OrderSource>,
    tree_sources: BTreeMap<PeerId, OrderSource>,
    /// Whether workers say at once that they have loaded a scene.
    loads_at_once: bool,
    /// What all clients have been told.
    events: Vec<JobEvent>,
    /// The last plan that each worker was sent.
    plans: BTreeMap<PeerId, Plan>,
    /// The last scene that each worker was told to load.
    assignments: BTreeMap<PeerId, SceneAssignment>,
    disconnected: Vec<PeerId>,
    /// Workers that do nothing that they are told, and send no heartbeats.
    unresponsive: BTreeSet<PeerId>,
}

/// Setting the scene.
impl TestFarm {
    /// A farm with some workers and a display.
    fn new(workers: u32) -> Self {
        Self::with_memory(workers, None)
    }

    /// A farm whose master holds no more than some bytes of files.
    fn with_memory(workers: u32, memory: Option<u64>) -> Self {
        let mut farm = Self {
            farm: Farm::new(1, 1, Vec::new(), memory),
            orders: Vec::new(),
            shares: Vec::new(),
            chain_sources: BTreeMap::new(),
            tree_sources: BTreeMap::new(),
            loads_at_once: true,
            events: Vec::new(),
            plans: BTreeMap::new(),
            assignments: BTreeMap::new(),
            disconnected: Vec::new(),
            unresponsive: BTreeSet::new(),
        };
        for id in 1..=workers {
            farm.add_worker(id);
        }
        farm.add_display(DISPLAY);
        farm
    }

    /// A farm that is drawing an attached job for [`CLIENT`].
    fn with_job(workers: u32, frames: usize) -> Self {
        let mut farm = Self::new(workers);
        farm.submit(CLIENT, frames, Terms::DEFAULT_PRIORITY, Attached);
        farm
    }

    fn add_worker(&mut self, id: WorkerId) {
        self.join(worker(id, 1), None);
    }

    fn join(&mut self, info: WorkerInfo, shared_machine: Option<u64>) {
        self.worker_reports(
            info.id.into(),
            WorkerReport::Hello {
                info,
                shared_machine,
            },
        );
    }

    fn add_display(&mut self, display: PeerId) {
        self.add_limited_display(display, None);
    }

    fn add_limited_display(&mut self, display: PeerId, memory: Option<u64>) {
        let info = DisplayInfo {
            address: format!("127.0.0.1:{display}").parse().unwrap(),
            http: None,
        };
        self.feed(
            display,
            Input::Display(DisplayReport::Hello { info, memory }),
        );
    }

    fn submit(&mut self, client: PeerId, frames: usize, priority: u32, attachment: Attachment) {
        let job = job(frames);
        let mut record = record(client as u8, &job, attachment);
        record.status.priority = priority;
        self.submit_record(client, record, job);
    }

    /// Submits an attached job.
    fn submit_job(&mut self, client: PeerId, job: JobSpec, priority: u32) {
        let mut record = record(client as u8, &job, Attached);
        record.status.priority = priority;
        self.submit_record(client, record, job);
    }

    fn submit_record(&mut self, client: PeerId, mut record: JobRecord, job: JobSpec) {
        record.status.id = client;
        let submission = Submission {
            record,
            job,
            lease: lease(),
            reconnects: true,
        };
        self.feed(client, Input::Submit(Box::new(submission)));
    }

    fn open_session(&mut self, client: PeerId, layout: Option<Layout>) {
        let request = SessionRequest {
            id: client,
            scene: SCENE,
            exhibit: None,
            layout,
            lease: lease(),
        };
        self.feed(client, Input::Open(request));
    }
}

/// Making things happen.
impl TestFarm {
    fn feed(&mut self, peer: PeerId, input: Input) {
        let effects = self.farm.handle(peer, input);
        self.carry_out(effects);
    }

    fn act(&mut self, action: JobAction) -> Result<Vec<JobStatus>, String> {
        let (answer, effects) = self.farm.act(action);
        self.carry_out(effects);
        answer
    }

    /// Records all of some effects, and then feeds the farm the answers to them.
    fn carry_out(&mut self, effects: Vec<Effect>) {
        let mut answers = Vec::new();
        let mut last_order = None;
        for effect in effects {
            let is_load = matches!(effect, Effect::Worker(_, WorkerCommand::Load(..)));
            if let Some((peer, answer)) = answer_to(&effect)
                && !self.unresponsive.contains(&peer)
                && (self.loads_at_once || !is_load)
            {
                answers.push((peer, answer));
            }

            if let Effect::Worker(_, WorkerCommand::Share { order, .. }) = &effect
                && last_order.replace(order.key) != Some(order.key)
            {
                self.orders.push(Order::clone(order));
            }
            self.record(effect);
        }
        for (peer, answer) in answers {
            self.feed(peer, answer);
        }
    }

    fn record(&mut self, effect: Effect) {
        match effect {
            Effect::Worker(peer, WorkerCommand::Plan(plan)) => {
                self.plans.insert(peer, plan);
            }
            Effect::Worker(peer, WorkerCommand::Load(_, assignment)) => {
                self.assignments.insert(peer, assignment);
            }
            Effect::Worker(peer, WorkerCommand::Listen(source)) => {
                let sources = match source.route {
                    OrderRoute::Chain => &mut self.chain_sources,
                    OrderRoute::Tree => &mut self.tree_sources,
                };
                sources.insert(peer, source);
            }
            Effect::Worker(peer, WorkerCommand::Share { order, .. }) => {
                self.shares.push((peer, order.key.frame));
            }
            Effect::Worker(_, WorkerCommand::Draw(order)) => self.orders.push(Order::clone(&order)),
            Effect::Client(_, event) => self.events.push(event),
            Effect::Disconnect(peer) => self.disconnected.push(peer),
            _ => {}
        }
    }

    fn shoot(&mut self, client: PeerId, tag: u64, look: Look) {
        let mut shot = ShotSpec::from(Shot::new(look, CAMERA));
        shot.tag = tag;
        self.feed(client, Input::Shot(shot));
    }

    fn worker_reports(&mut self, worker: PeerId, report: WorkerReport) {
        self.feed(worker, Input::Worker(report));
    }

    fn display_reports(&mut self, report: DisplayReport) {
        self.feed(DISPLAY, Input::Display(report));
    }

    /// Has a worker say that it "lost it", of its link to the display.
    fn lose_display(&mut self, worker: PeerId) {
        self.lose_link(worker, self.plans[&worker].id);
    }

    /// Has a worker say that it "lost it", of the link that has some id.
    fn lose_link(&mut self, worker: PeerId, plan: PlanId) {
        let reason = "lost it".into();
        self.worker_reports(worker, WorkerReport::LinkLost { plan, reason });
    }

    /// Lets time pass, in which the workers that are responsive send their heartbeats.
    fn wait(&mut self, ticks: u32) {
        for _ in 0..ticks {
            for peer in self.worker_peers() {
                if !self.unresponsive.contains(&peer) {
                    self.worker_reports(peer, WorkerReport::Alive);
                }
            }
            self.feed(NO_PEER, Input::Tick);
        }
    }

    /// Has the display finish a frame.
    fn draw(&mut self, job: JobId, frame: u32) {
        let picture = File {
            frame,
            kind: FileKind::Picture,
            data: "png".into(),
        };
        self.draw_as(job, picture);
    }

    /// Has the display finish the frame that a picture is of.
    fn draw_as(&mut self, job: JobId, picture: File) {
        let attempt = self.attempt(job);
        let report = FrameReport {
            frame: picture.frame,
            ..FrameReport::default()
        };
        self.display_reports(DisplayReport::File(attempt, picture));
        self.display_reports(DisplayReport::Frame(attempt, report));
    }

    /// Has the display finish a frame, and the client acknowledge it.
    fn complete(&mut self, job: JobId, frame: u32) {
        self.draw(job, frame);
        self.feed(job, Input::Received(frame));
    }
}

/// Seeing what has happened.
impl TestFarm {
    fn status(&mut self, id: JobId) -> JobStatus {
        self.act(JobAction::Show(id)).unwrap().remove(0)
    }

    fn attempt(&self, job: JobId) -> JobAttempt {
        self.farm.running[&job].attempt
    }

    fn worker_peers(&self) -> Vec<PeerId> {
        let workers = self.farm.fleet.workers.iter();
        workers.map(|worker| worker.peer).collect()
    }

    /// The frames that have been ordered since the last call.
    fn take_ordered(&mut self) -> Vec<u32> {
        self.orders.drain(..).map(|order| order.key.frame).collect()
    }

    /// The workers of the newest order.
    fn last_wheel(&self) -> &[WorkerId] {
        &self.orders.last().unwrap().deal.wheel
    }

    /// The reports of the frames that clients have been sent.
    fn delivered(&self) -> impl Iterator<Item = &FrameReport> {
        self.events.iter().filter_map(|event| match event {
            JobEvent::Frame(report) => Some(report),
            _ => None,
        })
    }

    /// Whom each worker listens to in the chain, with 0 for the master.
    fn upstreams(&self) -> Vec<WorkerId> {
        let upstream_of = |peer: PeerId| worker_at(&self.chain_sources[&peer].address);
        self.worker_peers().into_iter().map(upstream_of).collect()
    }

    /// Whom each worker that has been sent a scene last fetched from, with 0 for the master.
    fn scene_sources(&self) -> Vec<WorkerId> {
        let assignments = self.assignments.values();
        assignments
            .map(|assignment| worker_at(&assignment.source))
            .collect()
    }

    /// How many of a job's frames are being drawn.
    fn drawing(&self, job: JobId) -> usize {
        self.farm.running[&job].drawing_count()
    }
}

/// The worker that has an address, or 0 for the master.
fn worker_at(address: &Option<Address>) -> WorkerId {
    let found = (1..99).find(|&id| *address == Some(worker(id, 1).address));
    found.unwrap_or(0)
}

/// A job of some frames of one size, which leaves its layout to the master.
fn job_of_size(frames: usize, width: u32, height: u32) -> JobSpec {
    let job = job(frames);
    JobSpec {
        options: job.options.with_size(Size { width, height }),
        layout: None,
        ..job
    }
}

/// What an obedient node, or the database, says to an effect.
fn answer_to(effect: &Effect) -> Option<(PeerId, Input)> {
    match *effect {
        Effect::Worker(peer, WorkerCommand::Plan(ref plan)) => {
            Some((peer, Input::Worker(WorkerReport::Ready(plan.id))))
        }
        Effect::Worker(peer, WorkerCommand::Listen(ref source)) => {
            Some((peer, Input::Worker(WorkerReport::Ready(source.id))))
        }
        Effect::Worker(peer, WorkerCommand::Load(attempt, _)) => {
            Some((peer, Input::Worker(WorkerReport::Loaded(attempt))))
        }
        Effect::Display(peer, DisplayCommand::Open { attempt, .. }) => {
            let opened = DisplayReport::Opened(attempt, FrameSet::default());
            Some((peer, Input::Display(opened)))
        }
        Effect::LoadJob(id, _) => {
            let loaded = LoadedJob {
                job: job(9),
                lease: lease(),
            };
            Some((NO_PEER, Input::JobLoaded(id, Ok(loaded))))
        }
        _ => None,
    }
}
