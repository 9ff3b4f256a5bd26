//! Gives the assembler bands that are shuffled, repeated, stale or damaged.

use scanweave_scene::{Background, Band, Look, Size, Span};

use super::*;

const WIDTH: u32 = 32;
pub const HEIGHT: u32 = 3;
const BACKGROUND: [u8; 3] = [9; 3];

/// An assembler with one open job.
fn assembler() -> FrameAssembler {
    let mut assembler = FrameAssembler::default();
    assembler.open(
        JobAttempt::default(),
        JobKind::Batch,
        PlanId::default(),
        None,
    );
    assembler
}

/// Which group of eight pixels is drawn in one row of a frame.
fn drawn_group(frame: u32, y: u32) -> u32 {
    (frame + y) % 4
}

fn drawn_colour(frame: u32) -> [u8; 3] {
    [100 + (frame % 150) as u8; 3]
}

/// A band of one row, with one group of pixels, whose place and colour depend on the frame.
pub fn row(plan: u32, frame: u32, y: u32) -> BandMessage {
    let key = FrameKey {
        plan: PlanId {
            master: 0,
            number: plan,
        },
        frame,
        ..FrameKey::default()
    };
    let look = Look {
        size: Size {
            width: WIDTH,
            height: HEIGHT,
        },
        background: Background::Colour(BACKGROUND),
        ..Look::default()
    };
    let spec = FrameSpec {
        options: look.into(),
        ..FrameSpec::default()
    };
    let span = Span {
        y: y as u16,
        x: (drawn_group(frame, y) * 8) as u16,
        len: 8,
    };
    let band = Band {
        area: WIDTH,
        spans: vec![span],
        pixels: drawn_colour(frame).repeat(8).into(),
        ..Band::default()
    };
    BandMessage::new(key, spec, y, band, BandCost::default())
}

/// The picture that all of a frame's rows make.
pub fn expected_pixels(frame: u32) -> Vec<u8> {
    let mut pixels = Vec::new();
    for y in 0..HEIGHT {
        for x in 0..WIDTH {
            if x / 8 == drawn_group(frame, y) {
                pixels.extend(drawn_colour(frame));
            } else {
                pixels.extend(BACKGROUND);
            }
        }
    }
    pixels
}

/// Gives some bands to a new assembler, and returns the indices of those that finished a frame.
fn finishing_bands(bands: impl IntoIterator<Item = BandMessage>) -> Vec<usize> {
    let mut assembler = assembler();
    let mut indices = Vec::new();
    for (index, band) in bands.into_iter().enumerate() {
        if assembler.add(band).unwrap().is_some() {
            indices.push(index);
        }
    }
    indices
}

#[test]
fn each_frame_comes_out_once_and_whole_in_any_order() {
    let mut assembler = assembler();
    let mut random = fastrand::Rng::with_seed(5);

    let window = MAX_WINDOW as u32;
    for first in (0..6 * window).step_by(MAX_WINDOW) {
        // Every row of a whole window of frames, twice.
        let mut bands: Vec<_> = (0..2 * window * HEIGHT)
            .map(|index| row(1, first + index % window, index % HEIGHT))
            .collect();
        random.shuffle(&mut bands);

        let mut finished = Vec::new();
        for band in bands {
            if let Some(assembled) = assembler.add(band).unwrap() {
                let frame = assembled.details.report.frame;
                assert_eq!(assembled.buffer.pixels(), expected_pixels(frame));
                assert_eq!(assembled.details.report.bands.len(), 3);
                finished.push(frame - first);
            }
        }
        finished.sort_unstable();
        assert_eq!(finished, Vec::from_iter(0..window));
    }
}

#[test]
fn a_new_plan_starts_its_frames_afresh() {
    let plans_and_rows = [(1, 0), (1, 1), (2, 2), (1, 0), (2, 0), (2, 1)];
    let bands = plans_and_rows.map(|(plan, y)| row(plan, 0, y));
    assert_eq!(finishing_bands(bands), [5]);
}

#[test]
fn another_masters_bands_do_no_harm() {
    let mut stale = row(9, 0, 0);
    stale.key.plan.master = 5;
    let bands = [row(1, 0, 1), stale, row(1, 0, 2), row(1, 0, 0)];
    assert_eq!(finishing_bands(bands), [3]);
}

#[test]
fn bands_that_do_not_fit_are_refused() {
    let damages: [fn(&mut BandMessage); 6] = [
        |message| message.band.area = 0,
        |message| message.band.area = WIDTH * HEIGHT + 1,
        |message| message.band.spans[0].x = 4,
        |message| message.band.spans[0].y = 3,
        |message| message.band.spans.push(message.band.spans[0]),
        |message| message.band.pixels.truncate(2),
    ];
    for damage in damages {
        let mut message = row(1, 0, 0);
        damage(&mut message);
        assert!(assembler().add(message).is_err());
    }
}

#[test]
fn the_costs_that_a_worker_lists_count_against_the_memory() {
    let mut assembler = FrameAssembler::new(Memory::new(Some(1 << 20)));
    assembler.open(
        JobAttempt::default(),
        JobKind::Batch,
        PlanId::default(),
        None,
    );
    let with_costs = |frame, count| {
        let mut message = row(1, frame, 0);
        message.upstream = vec![BandCost::default(); count];
        message
    };

    assembler.add(with_costs(0, 1000)).unwrap();
    assembler.add(with_costs(1, 0)).unwrap();
    assembler.add(with_costs(2, 0)).unwrap();

    // Frames that have begun cannot be made to wait, however many costs their next bands list.
    let refusal = (0..3).find_map(|frame| {
        let mut message = with_costs(frame, FrameReport::MAX_BANDS);
        message.number = 1;
        assembler.add(message).err()
    });
    assert!(matches!(refusal, Some(Refusal::Crowded(_))));
}

#[test]
fn a_worker_may_run_ahead_of_reissued_frames_but_not_without_end() {
    let mut assembler = assembler();
    let mut frames_begun = 0;
    for frame in 0..3 * MAX_WINDOW as u32 {
        if assembler.add(row(1, frame, 0)).is_ok() {
            frames_begun += 1;
        }
    }
    assert_eq!(frames_begun, 2 * MAX_WINDOW);
}

#[test]
fn a_recall_frees_the_frames_of_earlier_plans_and_no_others() {
    let mut assembler = assembler();
    let band = row(1, 0, 0);
    let FrameKey { attempt, plan, .. } = band.key;
    assembler.add(band).unwrap();

    // A plan's first bands may overtake the news of it.
    assembler.recall(attempt, plan);
    assert!(assembler.unfinished_bytes() > 0);

    assembler.recall(attempt, PlanId { number: 2, ..plan });
    assert_eq!(assembler.unfinished_bytes(), 0);
}
