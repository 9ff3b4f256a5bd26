//! Gives the intake bands from several threads, and more frames than its memory holds.

use scanweave_proto::{BandCost, File, FileKind, FrameKey, JobKind, PlanId};

use super::*;
use crate::assembler::tests::{HEIGHT, expected_pixels, row};

struct Fixture {
    intake: Intake,
    arrivals: mpsc::Receiver<Arrival>,
}

/// The memory that each of the tests' frames reserves.
fn frame_bytes() -> u64 {
    room::for_frame(&row(1, 0, 0).spec, u64::MAX).unwrap()
}

/// A band of a frame of one of the two open jobs, which are 0 and 1.
fn band(job: u64, frame: u32, y: u32) -> Delivery {
    let mut message = row(1, frame, y);
    message.key.attempt = JobAttempt::new(job, 0);
    Delivery::Band(message)
}

impl Fixture {
    fn new(limit: u64) -> Self {
        let memory = Memory::new(Some(limit));
        let latest = Arc::new(LatestPicture::open(None, memory.clone()).unwrap());
        let intake = Intake::new(memory, latest, Arc::default());
        let arrivals = intake.start_afresh();
        for job in 0..2 {
            let attempt = JobAttempt::new(job, 0);
            let mut assembler = intake.assembler();
            assembler.open(attempt, JobKind::Batch, PlanId::default(), None);
        }
        Self { intake, arrivals }
    }

    /// Sends the bands of a frame from one row on, and returns the frame.
    async fn complete(&mut self, job: u64, frame: u32, first_row: u32) -> WovenFrame {
        for y in first_row..HEIGHT {
            self.intake.take(band(job, frame, y)).await;
        }
        match self.arrivals.try_recv() {
            Ok(Arrival::Woven(frame)) => frame,
            _ => panic!("frame {frame} did not come out"),
        }
    }

    /// Checks that a job was refused, for a reason that names the flag.
    fn expect_refusal_of(&mut self, job: u64) {
        let Ok(Arrival::Refused(attempt, refusal)) = self.arrivals.try_recv() else {
            panic!("no job was refused");
        };
        assert_eq!(attempt.job(), job);
        assert!(refusal.to_string().contains("--memory"), "{refusal}");
    }
}

#[test]
fn frames_from_several_threads_come_out_once_and_whole() {
    const FRAMES: u32 = 100;
    let Fixture {
        intake,
        mut arrivals,
    } = Fixture::new(u64::MAX);
    let intake = &intake;

    let mut finished = Vec::new();
    std::thread::scope(|scope| {
        // Two threads send each row, as after a duplicated order.
        for thread in 0..2 * HEIGHT {
            scope.spawn(move || {
                let runtime = tokio::runtime::Builder::new_current_thread().build();
                runtime.unwrap().block_on(async {
                    for frame in 0..FRAMES {
                        intake.take(band(0, frame, thread % HEIGHT)).await;
                    }
                });
            });
        }

        for _ in 0..FRAMES {
            if let Some(Arrival::Woven(frame)) = arrivals.blocking_recv() {
                let frame = frame.finish().unwrap();
                finished.push((frame.details.key.frame, frame.buffer.pixels().to_vec()));
            }
        }
    });

    finished.sort();
    let expected: Vec<_> = (0..FRAMES).map(|n| (n, expected_pixels(n))).collect();
    assert_eq!(finished, expected);
    assert!(arrivals.is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_frame_waits_for_as_long_as_a_whole_one_holds_its_room() {
    let mut fixture = Fixture::new(frame_bytes());
    let first = fixture.complete(0, 0, 0).await;

    let start = Instant::now();
    let encode_slowly = async {
        tokio::time::sleep(3 * CROWDED_TIMEOUT).await;
        drop(first);
    };
    tokio::join!(fixture.complete(0, 1, 0), encode_slowly);
    assert!(start.elapsed() >= 3 * CROWDED_TIMEOUT);
}

#[tokio::test(start_paused = true)]
async fn a_job_that_unfinished_frames_crowd_out_fails_and_the_others_go_on() {
    let mut fixture = Fixture::new(2 * frame_bytes());
    fixture.intake.take(band(0, 0, 0)).await;
    fixture.intake.take(band(1, 0, 0)).await;

    fixture.intake.take(band(1, 1, 0)).await;
    fixture.expect_refusal_of(1);

    // The failed job's later bands take no room.
    fixture.intake.take(band(1, 2, 0)).await;
    let _first = fixture.complete(0, 0, 1).await;
    fixture.complete(0, 1, 0).await;
}

#[tokio::test(start_paused = true)]
async fn a_frame_that_can_never_fit_fails_its_job() {
    let limit = frame_bytes() - 1;
    let mut fixture = Fixture::new(limit);
    fixture.intake.take(band(0, 0, 0)).await;
    fixture.expect_refusal_of(0);

    let whole = WholeFrame {
        key: FrameKey {
            attempt: JobAttempt::new(1, 0),
            ..FrameKey::default()
        },
        files: vec![File {
            frame: 0,
            kind: FileKind::Depth,
            data: vec![0; limit as usize + 1].into(),
        }],
        preview: None,
        cost: BandCost::default(),
    };
    fixture.intake.take(Delivery::Frame(whole)).await;
    fixture.expect_refusal_of(1);
}

#[tokio::test(start_paused = true)]
async fn the_latest_picture_makes_way_for_a_frame_and_for_a_reading() {
    let mut fixture = Fixture::new(frame_bytes());
    for frame in 0..2 {
        let finished = fixture.complete(0, frame, 0).await.finish().unwrap();
        let latest = &fixture.intake.latest;
        latest.set_pixels(finished.details.key, finished.buffer);
    }

    let reading = fixture.intake.reserve(u64::MAX);
    assert!(tokio::time::timeout(CROWDED_TIMEOUT, reading).await.is_ok());
}

#[test]
fn a_frame_with_a_bad_band_never_comes_out() {
    let fixture = Fixture::new(u64::MAX);
    let mut bands: Vec<_> = (0..HEIGHT).map(|y| row(1, 0, y)).collect();
    bands[0].band.pixels.truncate(2);

    // All are counted before any is copied, as may happen on several threads.
    let mut assembler = fixture.intake.assembler();
    let verdicts: Vec<_> = bands.iter().map(|band| assembler.accept(band)).collect();
    let mut outcomes = Vec::new();
    for (verdict, message) in verdicts.into_iter().zip(&bands) {
        if let Ok(Verdict::Weave(frame)) = verdict {
            outcomes.push(frame.weave(&message.band).ok().map(|woven| woven.is_some()));
        }
    }
    assert_eq!(outcomes, [None, Some(false), Some(false)]);
}
