//! Marks land where they should, and nowhere else.

use scanweave_encode::FrameBuffer;
use scanweave_scene::{Background, Look, Mark, Overlay, Region, Shape, Size};

const WHITE: [u8; 4] = [255; 4];

/// An empty frame with some marks over it.
fn frame_with(background: Background, marks: Vec<Mark>) -> FrameBuffer {
    let look = Look {
        size: Size {
            width: 41,
            height: 30,
        },
        background,
        ..Look::default()
    };

    let mut frame = FrameBuffer::new(&look).unwrap();
    frame.finish();
    frame.draw_overlay(&Overlay(marks)).unwrap();
    frame
}

/// The pixels that a white shape covers on black, with parts counted as parts.
fn ink(shape: Shape) -> f64 {
    let frame = frame_with(Background::Colour([0; 3]), vec![shape.into()]);
    frame
        .pixels()
        .iter()
        .map(|value| f64::from(*value) / 255.0 / 3.0)
        .sum()
}

#[test]
fn a_line_covers_its_length_times_its_width_however_far_its_ends_are() {
    let line = |ends| {
        ink(Shape::Line {
            ends,
            width: 2.0,
            colour: WHITE,
        })
    };
    assert!((line([[5.0, 5.0], [17.0, 21.0]]) - 40.0).abs() < 0.2);
    assert!((line([[-1e9, 7.5], [1e9, 7.5]]) - 82.0).abs() < 0.2);
    assert_eq!(line([[9.0; 2]; 2]), 0.0);
}

#[test]
fn text_grows_with_its_scale_and_a_sprite_is_masked() {
    let text = |text: &str, scale| {
        ink(Shape::Text {
            at: [1, 1],
            text: text.into(),
            scale,
            colour: WHITE,
        })
    };
    assert!(text("9°", 1) > 20.0 && (text("9°", 2) - 4.0 * text("9°", 1)).abs() < 1e-6);
    assert_eq!(text("日\n", 1), text("??", 1));

    let pixels = vec![WHITE, [9, 8, 7, 128], [9, 9, 9, 0]];
    let frame = frame_with(
        Background::Transparent,
        vec![
            Shape::Sprite {
                at: [-1, 0],
                width: 3,
                pixels,
            }
            .into(),
        ],
    );
    assert_eq!(frame.pixels()[..8], [9, 8, 7, 128, 0, 0, 0, 0]);
}

/// A point near the picture, or now and then as far away as a coordinate can be.
fn random_point(random: &mut fastrand::Rng) -> [i32; 2] {
    std::array::from_fn(|_| match random.u32(..10) {
        0..6 => random.i32(-9..50),
        6..9 => i32::MIN,
        _ => i32::MAX,
    })
}

#[test]
fn marks_keep_to_their_window_and_are_gone_from_the_next_frame() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut marked = 0;
    for _ in 0..600 {
        let window = Region {
            columns: random.u32(..30)..random.u32(..60),
            rows: random.u32(..20)..random.u32(..40),
        };
        let at = random_point(&mut random);
        let to = random_point(&mut random);
        let shapes = [
            Shape::Line {
                ends: [at, to].map(|end| end.map(|coordinate| coordinate as f32)),
                width: 8.0,
                colour: WHITE,
            },
            Shape::Text {
                at,
                text: "Mark".into(),
                scale: 4,
                colour: WHITE,
            },
            Shape::Sprite {
                at: to,
                width: 5,
                pixels: vec![WHITE; 35],
            },
        ];
        let marks = shapes.map(|shape| Mark {
            shape,
            window: Some(window.clone()),
        });

        let mut frame = frame_with(Background::Colour([0; 3]), marks.into());
        for (index, pixel) in (0..).zip(frame.pixels().chunks(3)) {
            if pixel[0] > 0 {
                assert!(window.columns.contains(&(index % 41)));
                assert!(window.rows.contains(&(index / 41)));
                marked += 1;
            }
        }

        frame.finish();
        assert!(frame.pixels().iter().all(|value| *value == 0));
    }
    assert!(marked > 1000);
}

#[test]
fn marks_out_of_range_are_refused() {
    let shapes = [
        Shape::Line {
            ends: [[f32::NAN; 2]; 2],
            width: 1.0,
            colour: WHITE,
        },
        Shape::Line {
            ends: [[0.0; 2]; 2],
            width: 9.0,
            colour: WHITE,
        },
        Shape::Text {
            at: [0; 2],
            text: "x".repeat(Overlay::MAX_TEXT + 1),
            scale: 1,
            colour: WHITE,
        },
        Shape::Text {
            at: [0; 2],
            text: String::new(),
            scale: 0,
            colour: WHITE,
        },
        Shape::Sprite {
            at: [0; 2],
            width: 0,
            pixels: Vec::new(),
        },
        Shape::Sprite {
            at: [0; 2],
            width: 2,
            pixels: vec![WHITE],
        },
    ];
    for shape in shapes {
        assert!(
            frame_with(Background::Transparent, Vec::new())
                .draw_overlay(&Overlay(vec![shape.into()]))
                .is_err()
        );
    }
}
