//! Frames come back from their files.

use scanweave_encode::FrameBuffer;
use scanweave_scene::{Background, Band, Look, Size, Span};

/// A gradient over the right of a picture, at a distance of 2.5.
fn frame(width: u32, height: u32, background: Background) -> FrameBuffer {
    let look = Look {
        size: Size { width, height },
        background,
        data: scanweave_scene::Channels {
            depth: true,
            ..Default::default()
        },
        ..Look::default()
    };
    let (mut frame, len) = (
        FrameBuffer::new(&look).unwrap(),
        (width - width / 32 * 8) as usize,
    );
    for y in 0..height {
        let spans = vec![Span {
            y: y as u16,
            x: (width / 32 * 8) as u16,
            len: len as u16,
        }];
        let pixels = (0..len * look.channels())
            .map(|at| (at / 16 + y as usize / 4) as u8)
            .collect();
        frame
            .weave(&Band {
                area: width,
                spans,
                pixels,
                data: 2.5f32.to_le_bytes().repeat(len).into(),
            })
            .unwrap();
    }
    frame
}

#[test]
fn png_is_lossless() {
    for (width, height) in [(1, 1), (5, 3), (1001, 777)] {
        for background in [Background::Colour([1, 2, 3]), Background::Transparent] {
            let frame = frame(width, height, background);
            let decoded = image::load_from_memory(&frame.to_png().unwrap()).unwrap();
            assert!(decoded.width() == width && decoded.as_bytes() == frame.pixels());
        }
    }
}

#[test]
fn jpeg_is_close() {
    let frame = frame(101, 67, Background::Colour([20; 3]));
    let decoded = image::load_from_memory(&frame.to_jpeg(92).unwrap()).unwrap();
    assert!(
        decoded.height() == 67
            && decoded
                .as_bytes()
                .iter()
                .zip(frame.pixels())
                .all(|(a, b)| a.abs_diff(*b) < 8)
    );
}

#[test]
fn depth_is_a_numpy_array() {
    let file = frame(32, 3, Background::Transparent)
        .to_npy(scanweave_scene::Array::Depth)
        .unwrap();
    let (header, data) = file.split_at(10 + usize::from(u16::from_le_bytes([file[8], file[9]])));
    assert!(
        header.starts_with(b"\x93NUMPY\x01\x00")
            && header.ends_with(b"\n")
            && header.len() % 64 == 0
    );
    assert!(
        String::from_utf8_lossy(header)
            .contains("'descr': '<f4', 'fortran_order': False, 'shape': (3, 32)")
    );
    assert_eq!(
        data,
        [0.0, 2.5, 2.5, 2.5]
            .map(|value: f32| [value.to_le_bytes(); 8])
            .as_flattened()
            .as_flattened()
            .repeat(3)
    );
}

#[test]
fn a_used_buffer_shows_nothing_of_its_last_frame() {
    let look = Look {
        size: Size {
            width: 1203,
            height: 1,
        },
        data: scanweave_scene::Channels {
            depth: true,
            ..Default::default()
        },
        ..Look::default()
    };
    let (mut used, mut random) = (
        FrameBuffer::new(&look).unwrap(),
        fastrand::Rng::with_seed(18),
    );
    for _ in 0..2000 {
        let mut ends: Vec<_> = (0..random.usize(..4) * 2)
            .map(|_| (random.u16(..=151) * 8).min(1203))
            .collect();
        ends.sort_unstable();
        let spans: Vec<_> = ends
            .chunks(2)
            .filter(|ends| ends[0] < 1203)
            .map(|ends| Span {
                y: 0,
                x: ends[0],
                len: ends[1] - ends[0],
            })
            .collect();
        let (count, value) = (
            spans
                .iter()
                .map(|span| usize::from(span.len))
                .sum::<usize>(),
            random.u8(1..),
        );
        let band = Band {
            area: 1203,
            spans,
            pixels: vec![value; count * 3].into(),
            data: vec![value; count * 4].into(),
        };
        let mut fresh = FrameBuffer::new(&look).unwrap();
        fresh.weave(&band).and(used.weave(&band)).unwrap();
        used.finish();
        assert!(
            used.pixels() == fresh.pixels()
                && used.to_npy(scanweave_scene::Array::Depth)
                    == fresh.to_npy(scanweave_scene::Array::Depth)
        );
    }
}
