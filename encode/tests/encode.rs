//! Frames come back from their files.

use scanweave_encode::FrameBuffer;
use scanweave_scene::{Array, Background, Band, Channels, Look, Size, Span};

fn look_with_depth(width: u32, height: u32) -> Look {
    Look {
        size: Size { width, height },
        data: Channels {
            depth: true,
            ..Channels::default()
        },
        ..Look::default()
    }
}

/// A gradient over the right three quarters of a picture, at a distance of 2.5.
fn gradient(width: u32, height: u32, background: Background) -> FrameBuffer {
    let look = Look {
        background,
        ..look_with_depth(width, height)
    };
    let left = width / 32 * 8;
    let len = (width - left) as usize;

    let mut frame = FrameBuffer::new(&look).unwrap();
    for y in 0..height {
        let span = Span {
            y: y as u16,
            x: left as u16,
            len: len as u16,
        };
        let value_of = |byte: usize| (byte / 16 + y as usize / 4) as u8;
        let band = Band {
            area: width,
            spans: vec![span],
            pixels: (0..len * look.channels()).map(value_of).collect(),
            data: 2.5f32.to_le_bytes().repeat(len).into(),
        };
        frame.weave(&band).unwrap();
    }
    frame.finish();
    frame
}

#[test]
fn png_is_lossless() {
    for (width, height) in [(1, 1), (5, 3), (1001, 777)] {
        for background in [Background::Colour([1, 2, 3]), Background::Transparent] {
            let frame = gradient(width, height, background);
            let decoded = image::load_from_memory(&frame.to_png().unwrap()).unwrap();
            assert_eq!(decoded.width(), width);
            assert!(decoded.as_bytes() == frame.pixels());
        }
    }
}

#[test]
fn jpeg_is_close() {
    let frame = gradient(101, 67, Background::Colour([20; 3]));
    let decoded = image::load_from_memory(&frame.to_jpeg(92).unwrap()).unwrap();

    assert_eq!(decoded.height(), 67);
    for (lossy, exact) in decoded.as_bytes().iter().zip(frame.pixels()) {
        assert!(lossy.abs_diff(*exact) < 8);
    }
}

#[test]
fn depth_is_a_numpy_array() {
    let frame = gradient(32, 3, Background::Transparent);
    let file = frame.to_npy(Array::Depth).unwrap();
    let description_length = u16::from_le_bytes([file[8], file[9]]);
    let (header, data) = file.split_at(10 + usize::from(description_length));

    assert!(header.starts_with(b"\x93NUMPY\x01\x00"));
    assert!(header.ends_with(b"\n"));
    assert_eq!(header.len() % 64, 0);
    let description = "'descr': '<f4', 'fortran_order': False, 'shape': (3, 32)";
    assert!(String::from_utf8_lossy(header).contains(description));

    let mut row = 0f32.to_le_bytes().repeat(8);
    row.extend(2.5f32.to_le_bytes().repeat(24));
    assert_eq!(data, row.repeat(3));
}

/// A band of one row, with up to three spans of one random value.
fn random_band(random: &mut fastrand::Rng, width: u16) -> Band {
    let groups = width.div_ceil(8);
    let mut ends: Vec<_> = (0..random.usize(..4) * 2)
        .map(|_| (random.u16(..=groups) * 8).min(width))
        .collect();
    ends.sort_unstable();

    let mut spans = Vec::new();
    let mut pixel_count = 0;
    for &[left, right] in ends.as_chunks().0 {
        if left < width {
            let len = right - left;
            spans.push(Span { y: 0, x: left, len });
            pixel_count += usize::from(len);
        }
    }

    let value = random.u8(1..);
    Band {
        area: width.into(),
        spans,
        pixels: vec![value; pixel_count * 3].into(),
        data: vec![value; pixel_count * 4].into(),
    }
}

#[test]
fn a_used_buffer_shows_nothing_of_its_last_frame() {
    const WIDTH: u16 = 1203;
    let look = look_with_depth(WIDTH.into(), 1);
    let mut used = FrameBuffer::new(&look).unwrap();
    let mut random = fastrand::Rng::with_seed(18);

    for _ in 0..2000 {
        let band = random_band(&mut random, WIDTH);
        let mut fresh = FrameBuffer::new(&look).unwrap();
        fresh.weave(&band).unwrap();
        fresh.finish();
        used.weave(&band).unwrap();
        used.finish();

        assert!(used.pixels() == fresh.pixels());
        assert!(used.to_npy(Array::Depth) == fresh.to_npy(Array::Depth));
    }
}
