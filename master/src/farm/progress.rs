//! One running job or session: which frames are due, being drawn, or with the client.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use scanweave_proto::{
    Deal, ExhibitSpec, File, FrameKey, FrameReport, FrameSet, FrameSpec, Job, JobAttempt, JobEvent,
    JobSpec, Layout, Order, PlanId, Shot, ShotSpec, SpoolKey, Wiring, WorkerId,
};
use scanweave_scene::{Camera, ChunkId, DAffine3, Hse, Overlay};

use super::PeerId;
use super::blame::Blame;
use super::crew::Crew;
use crate::deal::Balancer;
use crate::deal::{Grant, WorkStealing};
use crate::layout;
use crate::store::Lease;

/// Whole frames wait for earlier ones. A job may run this many windows ahead, so that a slow worker holds up no other.
const LEAD: usize = 8;
const MAX_FLIGHTS: usize = 1024;

/// Where frames come from.
pub(super) enum Work {
    Batch {
        job: JobSpec,
        priority: u32,
        /// The frames that are done or in flight.
        taken: FrameSet,
    },
    Session {
        exhibit: Option<Box<ExhibitSpec>>,
        layout: Option<Layout>,
        /// The newest shot that has not been ordered.
        waiting: Option<ShotSpec>,
        next: u32,
    },
}

/// Where frames go.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sink {
    /// With whether the client calls again when its link ends.
    Client(PeerId, bool),
    Spool(SpoolKey),
}

struct Flight {
    tag: u64,
    spec: FrameSpec,
    camera: Camera,
    moves: Vec<(u32, DAffine3)>,
    overlay: Arc<Overlay>,
    state: State,
    /// Of its files, once it is finished.
    bytes: usize,
}

enum State {
    /// To be ordered, for the first time or again.
    Due,
    Drawing {
        deal: Deal,
        /// Of the crew that it was dealt to.
        threads: u64,
        /// Those that have come so far. They are held so that a frame drawn twice is sent once.
        files: Vec<File>,
        /// The areas that workers have yet to claim, if they do.
        market: Option<WorkStealing>,
    },
    /// What the client is to be told of it.
    Finished(Vec<JobEvent>),
    /// Sent to the client, which has not acknowledged it.
    Delivered,
}

/// How far the display is with a job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AtDisplay {
    Unknown,
    Opening,
    Open,
}

pub(super) struct Progress {
    work: Work,
    pub sink: Sink,
    pub ticket: JobAttempt,
    pub scene: ChunkId,
    pub lease: Arc<Lease>,
    /// Its frames are ordered under this plan, until they are recalled.
    pub plan: PlanId,
    pub at_display: AtDisplay,
    /// The newest worker when the job started.
    pub founders: WorkerId,
    pub crew: Crew,
    /// Why the workers cannot hold its scene.
    pub shortage: Option<String>,
    /// What the client was last told that the job waits for.
    pub waiting_for: Option<String>,
    pub blame: Blame,
    /// The farm's count of orders, as of its own last one.
    pub last_turn: u64,
    flights: BTreeMap<u32, Flight>,
}

impl Progress {
    pub fn new(
        work: Work,
        sink: Sink,
        ticket: JobAttempt,
        (scene, lease): (ChunkId, Arc<Lease>),
        plan: PlanId,
    ) -> Self {
        let (founders, crew, shortage, waiting_for, blame, last_turn, flights) = Default::default();
        let at_display = AtDisplay::Unknown;
        let mut job = Self {
            work,
            sink,
            ticket,
            scene,
            lease,
            plan,
            at_display,
            founders,
            crew,
            shortage,
            waiting_for,
            blame,
            last_turn,
            flights,
        };
        job.fill();
        job
    }

    /// `None` for a session.
    pub fn priority(&self) -> Option<u32> {
        if let Work::Batch { priority, .. } = self.work {
            Some(priority)
        } else {
            None
        }
    }

    pub fn asked_layout(&self) -> Option<Layout> {
        match &self.work {
            Work::Batch { job, .. } => job.layout,
            Work::Session { layout, .. } => *layout,
        }
    }

    pub fn max_workers(&self) -> usize {
        self.work
            .job()
            .and_then(|job| job.max_workers)
            .filter(|_| self.crew.shards.is_none())
            .map_or(usize::MAX, |most| most as usize)
    }

    /// Brings the wiring up to date, and returns the last one if it differs.
    pub fn rewire(&mut self) -> Option<Option<Wiring>> {
        let wiring = Some(self.crew.wire(self.asked_layout(), self.work.job()));
        let old = std::mem::replace(&mut self.crew.wiring, wiring);
        self.fill();
        (old != self.crew.wiring).then_some(old)
    }

    /// How many frames its crew can usefully be drawing.
    pub fn window(&self) -> usize {
        match self
            .work
            .job()
            .filter(|_| self.crew.layout() == Some(Layout::Frames))
        {
            Some(job) => self
                .crew
                .workers
                .iter()
                .map(|worker| layout::hand(worker, job.options.look()).max(1))
                .sum(),
            None => Job::MAX_IN_FLIGHT,
        }
    }

    /// Whether it cannot finish some frame without a worker.
    pub fn needs(&self, worker: WorkerId) -> bool {
        self.drawing().any(|(_, deal, _)| {
            deal.wheel.contains(&worker) || self.crew.relayers().any(|id| id == worker)
        })
    }

    pub fn exhibit(&self) -> Option<&ExhibitSpec> {
        if let Work::Session { exhibit, .. } = &self.work {
            exhibit.as_deref()
        } else {
            None
        }
    }

    pub fn client(&self) -> Option<PeerId> {
        if let Sink::Client(peer, _) = self.sink {
            Some(peer)
        } else {
            None
        }
    }

    pub fn spool_key(&self) -> Option<SpoolKey> {
        if let Sink::Spool(spool_key) = self.sink {
            Some(spool_key)
        } else {
            None
        }
    }

    pub fn is_done(&self) -> bool {
        self.priority().is_some() && self.flights.is_empty()
    }

    /// The first frame that is due or being drawn.
    pub fn first_unfinished(&self) -> Option<u32> {
        self.flights
            .iter()
            .find(|(_, flight)| matches!(flight.state, State::Due | State::Drawing { .. }))
            .map(|(frame, _)| *frame)
    }

    pub fn bytes_held(&self) -> usize {
        self.flights.values().map(|flight| flight.bytes).sum()
    }

    /// Whether a frame is due among the first few, for which the rest wait.
    pub fn is_urgent(&self) -> bool {
        self.flights
            .values()
            .take(Job::MAX_IN_FLIGHT)
            .any(|flight| matches!(flight.state, State::Due))
    }

    /// The pixels of the next frame to order, if one is due.
    pub fn pixels_due(&self) -> Option<usize> {
        let due = self
            .flights
            .values()
            .find(|flight| matches!(flight.state, State::Due));
        due.map(|flight| flight.spec.look().size.area())
    }

    /// The pixels, deal and threads of each frame that the display may hold. A client that is slow to
    /// acknowledge holds up only itself.
    pub fn drawing(&self) -> impl Iterator<Item = (usize, &Deal, u64)> {
        self.flights
            .values()
            .filter_map(|flight| match &flight.state {
                State::Drawing { deal, threads, .. } => {
                    Some((flight.spec.look().size.area(), deal, *threads))
                }
                _ => None,
            })
    }

    pub fn shoot(&mut self, shot: ShotSpec) {
        if let Work::Session { waiting, .. } = &mut self.work {
            *waiting = Some(shot);
            self.fill();
        }
    }

    /// Goes on from what the spool holds, whatever was thought to be done.
    pub fn go_on_from(&mut self, spooled: FrameSet) {
        if let Work::Batch { taken, .. } = &mut self.work {
            *taken = spooled;
            self.flights.clear();
            self.fill();
        }
    }

    /// Makes as many frames due as the job may have in flight.
    fn fill(&mut self) {
        let most = match self.crew.layout() {
            Some(Layout::Frames) => (LEAD * self.window()).min(MAX_FLIGHTS),
            _ => Job::MAX_IN_FLIGHT,
        };
        while let Some((frame, flight)) = self.work.next(self.flights.len(), most, self.crew.hse) {
            self.crew.is_stale |=
                std::mem::replace(&mut self.crew.hse, flight.spec.look().hse) != self.crew.hse;
            self.flights.insert(frame, flight);
        }
    }

    /// Orders the next frame that is due from the crew.
    pub fn order(&mut self, balancer: &Balancer) -> Option<Order> {
        let (&frame, flight) = self
            .flights
            .iter()
            .find(|(_, flight)| matches!(flight.state, State::Due))?;
        let drawing = self.flights.values().filter_map(|flight| {
            if let State::Drawing { deal, .. } = &flight.state {
                Some(deal)
            } else {
                None
            }
        });
        let deal = self
            .crew
            .deal(flight.spec.look(), self.work.band(), balancer, drawing)?;
        let relaying = self.crew.wiring.as_ref().filter(|wiring| wiring.relays());
        let order = Order {
            key: FrameKey {
                job: self.ticket,
                plan: self.plan,
                frame,
            },
            spec: flight.spec.clone(),
            camera: flight.camera,
            moves: flight.moves.clone(),
            overlay: flight.overlay.clone(),
            deal,
            priority: self.priority(),
            stations: relaying
                .map(|wiring| wiring.stations.clone())
                .unwrap_or_default(),
            is_last: self
                .work
                .job()
                .is_some_and(|job| job.cameras.len() == frame as usize + 1),
            is_claimed: self.crew.redistributes(self.work.band()),
        };
        let market = order
            .is_claimed
            .then(|| WorkStealing::new(order.spec.look().size, &order.deal));
        self.flights.get_mut(&frame)?.state = State::Drawing {
            deal: order.deal.clone(),
            threads: self.crew.threads(),
            files: Vec::new(),
            market,
        };
        Some(order)
    }

    /// See [`WorkStealing::claim`].
    pub fn claim(
        &mut self,
        key: FrameKey,
        worker: WorkerId,
        spent: Duration,
    ) -> Option<Vec<Grant>> {
        let State::Drawing { market, .. } = &mut self
            .flights
            .get_mut(&key.frame)
            .filter(|_| key.plan == self.plan)?
            .state
        else {
            return None;
        };
        Some(market.as_mut()?.claim(worker, spent))
    }

    /// Makes every frame that is being drawn due again, under a new plan.
    pub fn recall(&mut self, plan: PlanId) {
        self.plan = plan;
        self.recall_from(|_| true);
    }

    /// Makes the frames due again that were dealt to some workers, and returns whether there were any. Only whole frames
    /// may be ordered again under the same plan.
    pub fn recall_from(&mut self, is_lost: impl Fn(&WorkerId) -> bool) -> bool {
        let lost = self.flights.values_mut().filter(
            |flight| matches!(&flight.state, State::Drawing { deal, .. } if deal.wheel.iter().any(&is_lost)),
        );
        let count = lost.map(|flight| flight.state = State::Due).count();
        metrics::counter!("scanweave_frames_retried_total").increment(count as u64);
        count > 0
    }

    pub fn add_file(&mut self, file: File) {
        if let Some(Flight {
            state: State::Drawing { files, .. },
            ..
        }) = self.flights.get_mut(&file.frame)
        {
            files.retain(|held| held.kind != file.kind);
            files.push(file);
        }
    }

    /// Notes that a frame is whole, unless it is a duplicate or lacks a file.
    pub fn finish(&mut self, report: FrameReport, balancer: &mut Balancer) {
        let is_spooled = self.spool_key().is_some();
        let Some(Flight {
            tag,
            spec,
            state,
            bytes,
            ..
        }) = self.flights.get_mut(&report.frame)
        else {
            return;
        };
        if let State::Drawing { deal, files, .. } = state
            && (is_spooled || files.len() == spec.files())
        {
            self.crew.learn(
                spec.look().size,
                self.work.band(),
                deal,
                &report.bands,
                balancer,
            );
            *bytes = files.iter().map(|file| file.data.len()).sum();
            let report = FrameReport {
                tag: *tag,
                deal: Some(deal.clone()),
                ..report
            };
            *state = State::Finished(
                files
                    .drain(..)
                    .map(JobEvent::File)
                    .chain([JobEvent::Frame(report)])
                    .collect(),
            );
        }
    }

    /// The next finished frame, and what to tell the client of it. Whole frames go in order, so one that kills workers
    /// is not excused by those that follow it.
    pub fn deliver(&mut self) -> Option<(u32, Vec<JobEvent>)> {
        let in_order = self.crew.layout() == Some(Layout::Frames);
        let is_next = |state: &State| {
            matches!(state, State::Finished(_)) || (in_order && !matches!(state, State::Delivered))
        };
        let (&frame, Flight { state, .. }) = self
            .flights
            .iter_mut()
            .find(|(_, flight)| is_next(&flight.state))?;
        let State::Finished(events) = state else {
            return None;
        };
        let events = std::mem::take(events);
        (*state, self.blame) = (State::Delivered, Blame::default());
        metrics::counter!("scanweave_frames_total", "kind" => if self.priority().is_some() { "job" } else { "session" }).increment(1);
        Some((frame, events))
    }

    /// Notes that the client or the spool has a frame, and returns whether that is news.
    pub fn receive(&mut self, frame: u32) -> bool {
        let is_news = matches!(
            self.flights.get(&frame),
            Some(Flight {
                state: State::Delivered,
                ..
            })
        );
        if is_news {
            self.flights.remove(&frame);
            self.fill();
        }
        is_news
    }

    /// What it is doing, in words.
    pub fn state(&self) -> String {
        let doing = if self.priority().is_some() {
            "drawing"
        } else {
            "live"
        };
        self.waiting_for
            .as_deref()
            .unwrap_or(if self.crew.workers.is_empty() {
                "loading"
            } else {
                doing
            })
            .into()
    }
}

impl Work {
    fn job(&self) -> Option<&JobSpec> {
        if let Self::Batch { job, .. } = self {
            Some(job)
        } else {
            None
        }
    }

    fn band(&self) -> Option<u32> {
        self.job()?.band
    }

    /// The next frame, if there is one and there is room for it beside those that are `flying`, of a batch's `most`.
    /// A shot with another algorithm waits for those before it, since it may need other stations.
    fn next(&mut self, flying: usize, most: usize, hse: Hse) -> Option<(u32, Flight)> {
        let (
            frame,
            ShotSpec {
                tag,
                options,
                camera,
                picture,
                moves,
                overlay,
            },
            encoded,
        ) = match self {
            Self::Batch { job, taken, .. } => {
                let frame = taken.first_absent(0);
                let camera = *job.cameras.get(frame as usize).filter(|_| flying < most)?;
                taken.insert(frame);
                let shot = ShotSpec {
                    picture: job.outputs.picture,
                    tag: 0,
                    options: job.options.clone(),
                    camera,
                    moves: Vec::new(),
                    overlay: Overlay::default(),
                };
                (
                    frame,
                    shot,
                    !job.outputs.last_only || frame as usize == job.cameras.len() - 1,
                )
            }
            Self::Session { waiting, next, .. } => {
                let shot = waiting.take_if(|shot| {
                    flying == 0 || flying < Shot::MAX_IN_FLIGHT && shot.options.look().hse == hse
                })?;
                (std::mem::replace(next, next.wrapping_add(1)), shot, true)
            }
        };
        let exr = matches!(self, Self::Batch { job, .. } if job.outputs.exr);
        let spec = FrameSpec {
            options,
            picture: picture.filter(|_| encoded),
            data_files: encoded,
            exr,
        };
        Some((
            frame,
            Flight {
                tag,
                spec,
                camera,
                moves,
                overlay: overlay.into(),
                state: State::Due,
                bytes: 0,
            },
        ))
    }
}
