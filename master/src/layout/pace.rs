//! How many frames a job needs in flight, so that its workers do not wait for the links.

use std::collections::BTreeMap;
use std::time::Duration;

use scanweave_proto::{BandCost, MAX_SESSION_WINDOW, MAX_WINDOW, Shot, WorkerId, WorkerInfo};
use scanweave_scene::Size;

/// The time for a frame is a running mean over about this many.
const FRAMES_IN_MEAN: u32 = 4;
/// No frame is taken to be quicker than this, since its messages cost the other nodes time too.
const MIN_FRAME_TIME: Duration = Duration::from_micros(250);
/// A longer time for a frame is cut to this.
const MAX_FRAME_TIME: Duration = Duration::from_secs(3600);
/// What a frame is taken to cost until one has been timed, beside its pixels. Without a guess, a
/// distant job's workers would be idle for most of its first round trip.
const GUESSED_FRAME_TIME: Duration = Duration::from_millis(1);
/// What the guess adds for each pixel. It is on the slow side, since a frame cannot be taken back.
const GUESSED_PIXEL_TIME: Duration = Duration::from_nanos(20);
/// The most frames that the guess adds, since they may turn out to be long ones.
const MAX_GUESSED_FRAMES: usize = 16;
/// A session is not expected to ask for frames more often than a screen shows them.
const SHOT_INTERVAL: Duration = Duration::from_micros(16_667);

/// How many frames a job's workers can usefully be drawing at once.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    /// The frames that keep them busy if links take no time.
    pub at_workers: usize,
    /// The further frames that are on links at any moment.
    pub in_transit: usize,
    /// The fewest frames with which none of the workers is idle for good.
    pub least: usize,
}

impl Window {
    /// The window of a job whose workers each have a share of every frame.
    pub(super) fn of_shared_frames(at_workers: usize, in_transit: usize) -> Self {
        Self {
            at_workers,
            in_transit: in_transit.min(MAX_WINDOW - at_workers),
            least: 1,
        }
    }

    pub fn total(self) -> usize {
        self.at_workers + self.in_transit
    }
}

/// What has been measured of one job's frames and links.
#[derive(Default)]
pub(crate) struct Pace {
    /// The time that a frame takes its busiest worker; or one thread, if frames are drawn whole.
    frame_time: Option<Duration>,
    /// The time that a frame spends on links.
    transit_time: Duration,
    /// The least time in which the client has acknowledged a frame.
    client_round_trip: Option<Duration>,
}

impl Pace {
    pub fn set_transit_time(&mut self, time: Duration) {
        self.transit_time = time;
    }

    /// Notes how long the client took to acknowledge a frame.
    pub fn note_acknowledged(&mut self, time: Duration) {
        let least = self.client_round_trip.unwrap_or(time).min(time);
        self.client_round_trip = Some(least);
    }

    /// Notes what a frame cost that some workers shared.
    pub(super) fn note_shared_frame(&mut self, costs: &[BandCost], workers: &[WorkerInfo]) {
        let mut times = BTreeMap::<WorkerId, Duration>::new();
        for cost in costs {
            let time = times.entry(cost.worker).or_default();
            *time = time.saturating_add(processor_time(cost));
        }
        let by_the_clock =
            |worker: &WorkerInfo| Some(*times.get(&worker.id)? / worker.threads.max(1));
        if let Some(longest) = workers.iter().filter_map(by_the_clock).max() {
            self.note_frame_time(longest);
        }
    }

    /// Notes what a frame cost that one worker drew whole.
    pub(super) fn note_whole_frame(&mut self, costs: &[BandCost]) {
        if let Some(time) = costs
            .iter()
            .map(processor_time)
            .reduce(Duration::saturating_add)
        {
            self.note_frame_time(time);
        }
    }

    fn note_frame_time(&mut self, time: Duration) {
        let time = time.clamp(MIN_FRAME_TIME, MAX_FRAME_TIME);
        let mean = self.frame_time.unwrap_or(time);
        self.frame_time = Some((mean * (FRAMES_IN_MEAN - 1) + time) / FRAMES_IN_MEAN);
    }

    /// How many frames of some size can be drawn while one is on the farm's links.
    pub(super) fn frames_in_transit(&self, size: Size) -> usize {
        if self.frame_time.is_some() {
            return self.frames_drawn_in(self.transit_time);
        }
        let frame_time = GUESSED_FRAME_TIME + GUESSED_PIXEL_TIME * size.area() as u32;
        let frames = self.transit_time.div_duration_f64(frame_time) as usize;
        frames.min(MAX_GUESSED_FRAMES)
    }

    /// How many frames can be drawn while one goes to the client and is acknowledged.
    pub(super) fn frames_with_client(&self) -> usize {
        self.frames_drawn_in(self.client_round_trip.unwrap_or_default())
    }

    /// How many more shots than [`Shot::MAX_IN_FLIGHT`] a session needs in flight.
    pub(super) fn shots_in_transit(&self) -> usize {
        transit_shots(self.transit_time, self.frame_time)
    }

    fn frames_drawn_in(&self, time: Duration) -> usize {
        match self.frame_time {
            Some(frame_time) => time.div_duration_f64(frame_time) as usize,
            None => 0,
        }
    }
}

/// How many of a moving view's shots are on links at once. Any more in flight would only wait, and
/// so make the view lag.
pub(crate) fn transit_shots(transit_time: Duration, frame_time: Option<Duration>) -> usize {
    let interval = frame_time.unwrap_or_default().max(SHOT_INTERVAL);
    let shots = transit_time.div_duration_f64(interval).round() as usize;
    shots.min(MAX_SESSION_WINDOW - Shot::MAX_IN_FLIGHT)
}

fn processor_time(cost: &BandCost) -> Duration {
    cost.drawing.saturating_add(cost.link)
}
