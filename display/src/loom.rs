//! Weaves bands into frames, whatever order they come in. No I/O.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use scanweave_encode::FrameBuffer;
use scanweave_proto::{
    BandCost, BandMessage, FrameKey, FrameReport, FrameSpec, Job, JobAttempt, PlanId, SpoolKey,
    WorkerId,
};
use scanweave_scene::{Invalid, Overlay, require};

/// Finished frames that are remembered, so that a late duplicate does not start one again.
const REMEMBERED: usize = 4 * Job::MAX_IN_FLIGHT;

/// After a new plan, frames that were being encoded are drawn again, beside those that follow them.
const MAX_PARTIAL: usize = 2 * Job::MAX_IN_FLIGHT;

/// A whole frame.
pub struct AssembledFrame {
    /// Its job.
    pub job: JobAttempt,
    /// Its pixels.
    pub buffer: Arc<FrameBuffer>,
    /// Its number and costs.
    pub report: FrameReport,
    /// What to make of it.
    pub spec: FrameSpec,
    /// Whether it belongs to a session.
    pub live: bool,
    /// Where to spool it, if its job is detached.
    pub spool_key: Option<SpoolKey>,
}

/// The unfinished frames of all open jobs.
#[derive(Default)]
pub struct FrameAssembler {
    jobs: HashMap<JobAttempt, Warp>,
}

/// One job's frames.
struct Warp {
    live: bool,
    spool_key: Option<SpoolKey>,
    /// The newest plan seen. Bands of older ones, and of another master's, are dropped.
    plan: PlanId,
    partial: HashMap<u32, Partial>,
    finished: VecDeque<u32>,
    /// Buffers of finished frames, to be written over once nobody else holds them.
    spare: Vec<Arc<FrameBuffer>>,
}

struct Partial {
    spec: FrameSpec,
    buffer: FrameBuffer,
    /// The bands that have come, by worker and number.
    seen: HashSet<(WorkerId, u32)>,
    missing: usize,
    overlay: Option<Arc<Overlay>>,
    bands: Vec<BandCost>,
}

impl FrameAssembler {
    /// Expects a job's bands, under a plan or any that follows it.
    pub fn open(&mut self, job: JobAttempt, live: bool, plan: PlanId, spool_key: Option<SpoolKey>) {
        let (partial, finished, spare) = Default::default();
        self.jobs.insert(
            job,
            Warp {
                live,
                spool_key,
                plan,
                partial,
                finished,
                spare,
            },
        );
    }

    /// Returns whether the job was a batch.
    pub fn close(&mut self, job: JobAttempt) -> bool {
        self.jobs.remove(&job).is_some_and(|warp| !warp.live)
    }

    /// Whether a frame that a worker has drawn whole is a session's, and where to spool it; `None` if it is stale.
    /// A repeated one passes, because the master may have ordered it again under the same plan.
    pub fn admit(&self, key: FrameKey) -> Option<(bool, Option<SpoolKey>)> {
        self.jobs
            .get(&key.job)
            .filter(|warp| key.plan.follows(warp.plan))
            .map(|warp| (warp.live, warp.spool_key))
    }

    /// Adds a band, and returns its frame if that is now whole. Stale and repeated bands are dropped.
    pub fn add(&mut self, message: BandMessage) -> Result<Option<AssembledFrame>, Invalid> {
        let BandMessage {
            key,
            spec,
            number,
            band,
            cost,
            upstream,
            overlay,
            ..
        } = message;
        let Some(warp) = self
            .jobs
            .get_mut(&key.job)
            .filter(|warp| key.plan.follows(warp.plan))
        else {
            return Ok(None);
        };
        if key.plan != warp.plan {
            warp.plan = key.plan;
            warp.partial.clear();
            warp.finished.clear();
        }
        if warp.finished.contains(&key.frame) {
            return Ok(None);
        }
        let mut partial = warp.take_partial(key.frame, spec)?;
        if partial.seen.insert((cost.worker, number)) {
            let fits = band.area as usize <= partial.missing
                && partial.seen.len() <= FrameReport::MAX_BANDS;
            require!(
                fits,
                "frame {} has more bands than it has room for",
                key.frame
            );
            partial.buffer.weave(&band)?;
            partial.overlay = partial.overlay.or(overlay);
            partial.missing -= band.area as usize;
            partial.bands.extend([cost].into_iter().chain(upstream));
            partial.bands.truncate(FrameReport::MAX_BANDS);
        }
        if partial.missing > 0 {
            warp.partial.insert(key.frame, partial);
            return Ok(None);
        }
        partial.buffer.finish();
        partial
            .overlay
            .map_or(Ok(()), |overlay| partial.buffer.lay(&overlay))?;
        let buffer = Arc::new(partial.buffer);
        warp.finished.truncate(REMEMBERED - 1);
        warp.finished.push_front(key.frame);
        if warp.spare.len() <= Job::MAX_IN_FLIGHT {
            warp.spare.push(buffer.clone());
        }
        let report = FrameReport {
            frame: key.frame,
            bands: partial.bands,
            ..FrameReport::default()
        };
        Ok(Some(AssembledFrame {
            job: key.job,
            buffer,
            report,
            spec: partial.spec,
            live: warp.live,
            spool_key: warp.spool_key,
        }))
    }
}

impl Warp {
    fn take_partial(&mut self, frame: u32, spec: FrameSpec) -> Result<Partial, Invalid> {
        if let Some(partial) = self.partial.remove(&frame) {
            return Ok(partial);
        }
        require!(
            self.partial.len() < MAX_PARTIAL,
            "frame {frame} was not ordered"
        );
        self.spare.retain(|buffer| *buffer.look() == *spec.look());
        let free = self
            .spare
            .iter()
            .rposition(|buffer| Arc::strong_count(buffer) == 1);
        let buffer = free.and_then(|at| Arc::into_inner(self.spare.remove(at)));
        Ok(Partial {
            buffer: buffer.map_or_else(|| FrameBuffer::new(spec.look()), Ok)?,
            overlay: None,
            seen: HashSet::new(),
            missing: spec.look().size.area(),
            spec,
            bands: Vec::new(),
        })
    }
}

#[cfg(test)]
mod tests {
    use scanweave_scene::{Background, Band, Look, Size, Span};

    use super::*;

    fn loom() -> FrameAssembler {
        let mut loom = FrameAssembler::default();
        loom.open(JobAttempt::default(), false, PlanId::default(), None);
        loom
    }

    /// One row with one group of pixels, whose place and value depend on the frame.
    fn row(plan: u32, frame: u32, y: u32) -> BandMessage {
        let look = Look {
            size: Size {
                width: 32,
                height: 3,
            },
            background: Background::Colour([9; 3]),
            ..Look::default()
        };
        let spans = vec![Span {
            y: y as u16,
            x: ((frame + y) % 4 * 8) as u16,
            len: 8,
        }];
        let band = Band {
            area: 32,
            spans,
            pixels: vec![100 + frame as u8; 24].into(),
            ..Band::default()
        };
        BandMessage::new(
            FrameKey {
                plan: PlanId {
                    master: 0,
                    number: plan,
                },
                frame,
                ..FrameKey::default()
            },
            FrameSpec {
                options: look.into(),
                ..FrameSpec::default()
            },
            y,
            band,
            BandCost::default(),
        )
    }

    #[test]
    fn each_frame_comes_out_once_and_whole_in_any_order() {
        let (mut loom, mut random) = (loom(), fastrand::Rng::with_seed(5));
        for first in (0..100).step_by(4) {
            let mut bands: Vec<_> = (0..24).map(|at| row(1, first + at % 4, at % 3)).collect();
            random.shuffle(&mut bands);
            let mut frames = Vec::new();
            for woven in bands.into_iter().filter_map(|band| loom.add(band).unwrap()) {
                let frame = woven.report.frame;
                let pixel = |at: u32| {
                    if at % 4 == (frame + at / 4) % 4 {
                        [100 + frame as u8; 3]
                    } else {
                        [9; 3]
                    }
                };
                assert_eq!(
                    woven.buffer.pixels(),
                    (0..96).flat_map(|at| pixel(at / 8)).collect::<Vec<_>>()
                );
                assert_eq!(woven.report.bands.len(), 3);
                frames.push(frame - first);
            }
            frames.sort_unstable();
            assert_eq!(frames, [0, 1, 2, 3]);
        }
    }

    #[test]
    fn a_new_plan_starts_its_frames_afresh() {
        let mut loom = loom();
        let whole = [(1, 0), (1, 1), (2, 2), (1, 0), (2, 0), (2, 1)]
            .map(|(plan, y)| loom.add(row(plan, 0, y)).unwrap().is_some());
        assert_eq!(whole, [false, false, false, false, false, true]);
    }

    #[test]
    fn another_masters_bands_do_no_harm() {
        let (mut loom, mut stale) = (loom(), row(9, 0, 0));
        stale.key.plan.master = 5;
        let whole = [row(1, 0, 1), stale, row(1, 0, 2), row(1, 0, 0)]
            .map(|band| loom.add(band).unwrap().is_some());
        assert_eq!(whole, [false, false, false, true]);
    }

    #[test]
    fn bands_that_do_not_fit_are_refused() {
        let damages: [fn(&mut BandMessage); 6] = [
            |message| message.band.area = 0,
            |message| message.band.area = 97,
            |message| message.band.spans[0].x = 4,
            |message| message.band.spans[0].y = 3,
            |message| message.band.spans.push(message.band.spans[0]),
            |message| message.band.pixels.truncate(2),
        ];
        for damage in damages {
            let mut message = row(1, 0, 0);
            damage(&mut message);
            assert!(loom().add(message).is_err());
        }
    }

    #[test]
    fn a_worker_may_run_ahead_of_reissued_frames_but_not_without_end() {
        let mut loom = loom();
        assert_eq!(
            (0..99)
                .filter(|frame| loom.add(row(1, *frame, 0)).is_ok())
                .count(),
            2 * Job::MAX_IN_FLIGHT
        );
    }
}
