//! The workers of one job: who they are, how they are wired, and how each frame is dealt to them.

use std::sync::Arc;

use scanweave_proto::{
    BandCost, Deal, Job, JobSpec, Layout, MAX_WINDOW, Shot, Station, Wiring, WorkerId, WorkerInfo,
};
use scanweave_scene::{Hse, Look, Size};

use super::arrangement::Arrangement;
use super::chain::{self, Chain};
use super::choice::{self, Choice};
use super::frames::{self, FrameDealer};
use super::pace::{Pace, Window};
use super::pipeline;
use super::shards::{self, Sharding};
use super::spread::Spread;
use super::stations::drawing_workers;
use super::tree::SplitterTree;
use crate::deal::Balancer;

/// The workers of one job or session. It answers every question that depends on their arrangement.
#[derive(Default)]
pub(crate) struct JobWorkers {
    /// The layout that the client asked for. With `None` the master chooses.
    requested_layout: Option<Layout>,
    /// The height of the stripes that the job asks for, if it does.
    stripe_rows: Option<u32>,
    /// The most workers that the job asks for.
    requested_limit: Option<u32>,
    /// The job's size, if the master chooses how many workers it gets.
    spread: Option<Spread>,
    /// Whether the master has kept the job to fewer workers than the farm has.
    is_confined: bool,
    /// The algorithm of all the frames that are in flight.
    hse: Hse,

    /// In chain order. There are none until the job can draw, and some may have no station.
    members: Vec<WorkerInfo>,
    /// `None` until the job can draw.
    wired: Option<Wired>,
    /// Whether something that the wiring depends on has changed since it was made.
    needs_rewiring: bool,

    /// Once a scene has been shared out, it stays so.
    sharding: Option<Sharding>,
    /// Why the master shares the scene out; empty if the client asked for that.
    reason_for_shards: String,
    tree: SplitterTree,
    frame_dealer: FrameDealer,
    pub pace: Pace,
}

/// The arrangement that is in use, and its stations.
#[derive(PartialEq)]
struct Wired {
    arrangement: Arrangement,
    wiring: Wiring,
}

/// What came of bringing a job's wiring up to date.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rewiring {
    /// The wiring is as it was.
    Unchanged,
    /// It has changed, and the frames that are being drawn can finish as they were dealt.
    KeepFrames,
    /// It has changed, and the job needs a new plan, under which its frames are ordered again.
    RecallFrames,
}

/// Which workers take part.
impl JobWorkers {
    /// The workers of a job, before it has any.
    pub fn for_job(job: &JobSpec) -> Self {
        Self {
            requested_layout: job.layout,
            stripe_rows: job.stripe_rows,
            requested_limit: job.max_workers,
            spread: Spread::of(job),
            ..Self::default()
        }
    }

    /// The workers of a session, before it has any.
    pub fn for_session(requested_layout: Option<Layout>) -> Self {
        Self {
            requested_layout,
            ..Self::default()
        }
    }

    pub fn requested_layout(&self) -> Option<Layout> {
        self.requested_layout
    }

    fn requested(&self) -> Option<Arrangement> {
        self.requested_layout.map(Arrangement::requested_as)
    }

    /// The workers that draw the job, in chain order. There are none until it can draw.
    pub fn members(&self) -> &[WorkerInfo] {
        &self.members
    }

    pub fn threads(&self) -> u64 {
        let members = self.members.iter();
        members.map(|worker| u64::from(worker.threads)).sum()
    }

    /// Whether it is one of the short jobs that divide the workers among them.
    pub fn is_short_job(&self) -> bool {
        self.spread.is_some_and(Spread::is_short)
    }

    /// Notes how many other short jobs are running as the job begins.
    pub fn set_rivals(&mut self, count: usize) {
        if let Some(spread) = &mut self.spread {
            spread.rivals = count;
        }
    }

    /// Decides how many workers are to hold the whole scene, in a farm of some number. `None` means
    /// all of them.
    pub fn limit_among(&mut self, farm_size: usize) -> Option<usize> {
        let chosen = self.spread.map(|spread| spread.workers_among(farm_size));
        self.is_confined = chosen.is_some_and(|count| count < farm_size);

        let requested = self.requested_limit.map(|limit| limit as usize);
        requested.or(chosen).filter(|&count| count < farm_size)
    }

    /// Takes as many of the available workers as the job may have. Returns whether they differ from
    /// the last.
    pub fn set_members(&mut self, mut available: Vec<&WorkerInfo>) -> bool {
        // A scene that is shared out needs every holder, whatever limit the job sets.
        if let Some(limit) = self.requested_limit
            && !self.is_sharded()
        {
            available.truncate(limit as usize);
        }

        let old_ids = self.members.iter().map(|worker| worker.id);
        let new_ids = available.iter().map(|worker| worker.id);
        if old_ids.eq(new_ids) {
            return false;
        }
        self.members = available.into_iter().cloned().collect();
        self.needs_rewiring = true;
        true
    }

    /// Whether the job waits for a worker that has been sent its scene, but cannot draw it yet.
    ///
    /// A job starts with all the workers that were there when it came, up to `newest_at_start`, and
    /// waits for those of its members that are making new links. It never waits for a newcomer,
    /// unless that holds a shard.
    pub fn waits_for(&self, worker: WorkerId, newest_at_start: WorkerId) -> bool {
        if self.is_sharded() {
            true
        } else if self.members.is_empty() {
            worker <= newest_at_start
        } else {
            self.members.iter().any(|member| member.id == worker)
        }
    }

    /// Whether to leave out the workers whose links between stations have lately failed. A scene
    /// that is shared out needs all its holders, which were chosen with that in mind.
    pub fn avoids_failed_relays(&self) -> bool {
        !self.is_sharded() && self.may_have_stations()
    }

    /// Whether the workers would pass polygons or samples to each other, if there were several.
    pub fn may_have_stations(&self) -> bool {
        // Whole frames are never chosen for an algorithm that relays, so the chain stands for both.
        let arrangement = self.requested().unwrap_or(Arrangement::Chain);
        self.is_sharded() || arrangement.relays_with(self.hse)
    }

    /// Whether one worker with a very slow link could hold up every frame.
    pub fn needs_fast_links(&self) -> bool {
        !self
            .requested()
            .is_some_and(Arrangement::deals_whole_frames)
    }

    /// Whether orders pass from each worker to the next, as they do in the papers.
    pub fn passes_orders_down_chain(&self) -> bool {
        let has_stripes = self.stripe_rows.is_some() && !self.deals_whole_frames();
        has_stripes || self.relay_stations().is_some()
    }
}

/// Whether the scene is held whole, or in shards.
impl JobWorkers {
    /// How the scene has been shared out, if it has.
    pub fn sharding(&self) -> Option<&Sharding> {
        self.sharding.as_ref()
    }

    /// Whether each worker holds only a part of the scene.
    pub fn is_sharded(&self) -> bool {
        self.sharding.is_some()
    }

    /// Whether the scene is to be shared out, even if some worker could hold it whole.
    pub fn wants_shards(&self) -> bool {
        self.is_sharded() || self.requested().is_some_and(Arrangement::shards_scene)
    }

    /// Whether the master may share the scene out unasked, if no worker can hold it whole.
    pub fn may_fall_back_to_shards(&self) -> bool {
        self.requested_layout.is_none()
    }

    /// The size of the largest scene that the job could draw, on workers with some memories.
    pub fn largest_scene(&self, memories: impl Iterator<Item = u64>) -> u64 {
        if self.wants_shards() || self.may_fall_back_to_shards() {
            memories.fold(0, u64::saturating_add)
        } else {
            memories.max().unwrap_or(0)
        }
    }

    /// Sets what users are told of why the master has shared the scene out.
    pub fn set_reason_for_shards(&mut self, reason: String) {
        self.reason_for_shards = reason;
    }

    pub fn set_sharding(&mut self, sharding: Sharding) {
        self.sharding = Some(sharding);
    }
}

/// How the workers are wired.
impl JobWorkers {
    /// What clients are told of the arrangement. It is `None` until the job can draw.
    pub fn wiring(&self) -> Option<&Wiring> {
        self.wired.as_ref().map(|wired| &wired.wiring)
    }

    fn arrangement(&self) -> Option<Arrangement> {
        self.wired.as_ref().map(|wired| wired.arrangement)
    }

    /// The stations that an order lists: none, unless they pass work to each other.
    pub fn relay_stations(&self) -> Option<&Arc<[Station]>> {
        let wiring = self.wiring()?;
        wiring.relays().then_some(&wiring.stations)
    }

    /// The workers without which no frame can be finished, because they pass work to each other.
    pub fn relay_workers(&self) -> impl Iterator<Item = WorkerId> {
        let stations: &[Station] = self.relay_stations().map_or(&[], |stations| stations);
        stations.iter().map(|station| station.worker)
    }

    /// Whether a frame may join those in flight. One with another algorithm must wait for them,
    /// since it may need other stations.
    pub fn can_draw_alongside(&self, look: &Look) -> bool {
        look.hse == self.hse
    }

    /// Notes the look of a frame that is about to be in flight.
    pub fn prepare_for(&mut self, look: &Look) {
        if look.hse != self.hse {
            self.hse = look.hse;
            self.needs_rewiring = true;
        }
    }

    /// Whether the wiring may be out of date.
    pub fn needs_rewiring(&self) -> bool {
        self.needs_rewiring
    }

    /// Notes that the wiring may be out of date.
    pub fn invalidate_wiring(&mut self) {
        self.needs_rewiring = true;
    }

    /// Makes the wiring that suits the members. A session has no `job`.
    ///
    /// `fewest_threads_dealt` is the least that [`JobWorkers::threads`] was when any frame that is
    /// being drawn was dealt, or `None` if no frame is.
    pub fn rewire(&mut self, job: Option<&JobSpec>, fewest_threads_dealt: Option<u64>) -> Rewiring {
        let Choice {
            arrangement,
            reason,
        } = self.choose(job);
        let wiring = Wiring {
            layout: arrangement.reported_as(),
            reason,
            stations: self.stations(arrangement).into(),
        };
        let new = Wired {
            arrangement,
            wiring,
        };

        let outcome = match &self.wired {
            None => Rewiring::KeepFrames,
            Some(old) if *old == new => Rewiring::Unchanged,
            Some(old) if self.must_recall(old, &new, fewest_threads_dealt) => {
                Rewiring::RecallFrames
            }
            Some(_) => Rewiring::KeepFrames,
        };
        self.wired = Some(new);
        self.needs_rewiring = false;
        outcome
    }

    fn choose(&self, job: Option<&JobSpec>) -> Choice {
        if self.is_sharded() {
            return Choice {
                arrangement: Arrangement::Shards,
                reason: self.reason_for_shards.clone(),
            };
        }
        match self.requested() {
            None if self.is_confined && self.members.len() == 1 => Choice {
                arrangement: Arrangement::Chain,
                reason: "one worker is enough for the job".into(),
            },
            None => choice::choose(job, &self.members),
            Some(arrangement) if arrangement.shards_scene() => Choice {
                arrangement: Arrangement::Chain,
                reason: "the master cannot read the scene's manifest".into(),
            },
            Some(arrangement) => Choice {
                arrangement,
                reason: String::new(),
            },
        }
    }

    fn stations(&self, arrangement: Arrangement) -> Vec<Station> {
        match arrangement {
            Arrangement::Chain => self.chain().stations(),
            Arrangement::Pipeline => pipeline::stations(&self.members),
            Arrangement::Tree => self.tree.stations(&self.members),
            Arrangement::Shards => match &self.sharding {
                Some(sharding) => sharding.stations(&self.members),
                None => Vec::new(),
            },
            Arrangement::Frames => frames::stations(&self.members),
        }
    }

    /// Whether a change of wiring needs a new plan, which recalls the frames that are being drawn.
    fn must_recall(&self, old: &Wired, new: &Wired, fewest_threads_dealt: Option<u64>) -> bool {
        // All of a plan's orders must list the same stations.
        if old.arrangement != new.arrangement || old.wiring.relays() || new.wiring.relays() {
            return true;
        }
        match new.arrangement {
            Arrangement::Chain => fewest_threads_dealt
                .is_some_and(|threads| chain::has_outgrown(threads, self.threads())),
            Arrangement::Pipeline | Arrangement::Tree | Arrangement::Shards => true,
            Arrangement::Frames => false,
        }
    }

    fn chain(&self) -> Chain<'_> {
        Chain {
            workers: &self.members,
            hse: self.hse,
            stripe_rows: self.stripe_rows,
        }
    }
}

/// How frames are dealt.
impl JobWorkers {
    /// Whether each frame goes to one worker. Such a frame's order goes straight to its worker, it
    /// may be ordered again under the same plan, and it is delivered only after those before it.
    pub fn deals_whole_frames(&self) -> bool {
        self.arrangement()
            .is_some_and(Arrangement::deals_whole_frames)
    }

    /// How many frames the workers can usefully be drawing at once. A session has no `job`.
    pub fn window(&self, job: Option<&JobSpec>) -> Window {
        let Some(job) = job else {
            return Window::of_shared_frames(Shot::MAX_IN_FLIGHT, self.pace.shots_in_transit());
        };
        let in_transit = self.pace.frames_in_transit(job.options.look().size);
        if self.deals_whole_frames() {
            frames::window(&self.members, job.options.look(), in_transit)
        } else {
            Window::of_shared_frames(Job::MAX_IN_FLIGHT, in_transit)
        }
    }

    /// How many frames may be in flight: due, being drawn, or not yet acknowledged. A session has
    /// no `job`.
    pub fn max_in_flight(&self, job: Option<&JobSpec>) -> usize {
        let window = self.window(job).total();
        if job.is_none() {
            window
        } else if self.deals_whole_frames() {
            frames::max_in_flight(window)
        } else {
            window
                .saturating_add(self.pace.frames_with_client())
                .min(MAX_WINDOW)
        }
    }

    /// Decides who draws what of a frame, unless the job has no wiring yet. `unfinished` are the
    /// deals of the frames that are being drawn. The workers in `avoided` get no tiles.
    pub fn deal<'a>(
        &mut self,
        look: &Look,
        balancer: &Balancer,
        unfinished: impl Iterator<Item = &'a Deal>,
        avoided: &[WorkerId],
    ) -> Option<Deal> {
        let wired = self.wired.as_ref()?;
        let stations = &wired.wiring.stations;
        match wired.arrangement {
            Arrangement::Chain => Some(self.chain().deal(look.size, stations, balancer, avoided)),
            Arrangement::Pipeline => Some(pipeline::deal(stations, self.stripe_rows)),
            Arrangement::Tree => Some(self.tree.deal(look.size, drawing_workers(stations))),
            Arrangement::Shards => shards::deal(look.size, stations),
            Arrangement::Frames => {
                let in_transit = self.pace.frames_in_transit(look.size);
                self.frame_dealer
                    .deal(&self.members, look, in_transit, unfinished)
            }
        }
    }

    /// Whether workers that finish their part of a frame take over from the others.
    pub fn steals_work(&self) -> bool {
        self.arrangement() == Some(Arrangement::Chain) && self.chain().steals_work()
    }

    /// Takes account of what a finished frame cost, for later deals and wirings.
    pub fn learn(&mut self, size: Size, deal: &Deal, costs: &[BandCost], balancer: &mut Balancer) {
        let Some(arrangement) = self.arrangement() else {
            return;
        };
        if arrangement.deals_whole_frames() {
            self.pace.note_whole_frame(costs);
        } else {
            self.pace.note_shared_frame(costs, &self.members);
        }

        match arrangement {
            Arrangement::Chain => self.chain().learn(costs, balancer),
            Arrangement::Tree => {
                let old_depth = self.tree.depth(self.members.len());
                self.tree.learn(size, deal, costs);
                if self.tree.depth(self.members.len()) != old_depth {
                    self.needs_rewiring = true;
                }
            }
            Arrangement::Pipeline | Arrangement::Shards | Arrangement::Frames => {}
        }
    }
}
