//! Several threads make the same frames and files as one.

use scanweave_encode::{FrameBuffer, is_worth_sharing};
use scanweave_scene::{Array, Background, Band, Channels, Encoding, Look, Size, Span};

/// Neither side is a multiple of a block, and the last stripe is low.
const SIZE: Size = Size {
    width: 1003,
    height: 549,
};
const GREY: Background = Background::Colour([90; 3]);

fn look(size: Size, background: Background) -> Look {
    Look {
        size,
        background,
        data: Channels {
            depth: true,
            normals: true,
            faces: true,
            ..Channels::default()
        },
        ..Look::default()
    }
}

fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build();
    pool.unwrap().install(work)
}

/// A band of random bytes in some spans.
fn noise(look: &Look, spans: Vec<Span>, random: &mut fastrand::Rng) -> Band {
    let count: usize = spans.iter().map(|span| usize::from(span.len)).sum();
    let mut pixels = vec![0; count * look.channels()];
    let mut data = vec![0; count * look.data.words() * 4];
    random.fill(&mut pixels);
    random.fill(&mut data);
    Band {
        area: count as u32,
        spans,
        pixels: pixels.into(),
        data: data.into(),
    }
}

/// Six bands, each with short spans of noise on its own rows, from all over the picture.
fn scattered_bands(look: &Look, seed: u64) -> Vec<Band> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut rows: Vec<_> = (0..look.size.height as u16).collect();
    random.shuffle(&mut rows);

    let mut bands = Vec::new();
    for rows in rows.chunks(rows.len().div_ceil(6)) {
        let span_in = |&y: &u16| Span {
            y,
            x: random.u16(..look.size.width as u16 / 8 - 9) * 8,
            len: random.u16(1..9) * 8,
        };
        let spans = rows.iter().map(span_in).collect();
        bands.push(noise(look, spans, &mut random));
    }
    bands
}

fn frame_of(look: &Look, bands: &[Band]) -> FrameBuffer {
    let mut frame = FrameBuffer::new(look).unwrap();
    for band in bands {
        frame.weave(band).unwrap();
    }
    frame.finish();
    frame
}

#[test]
fn a_reused_buffer_woven_by_several_threads_matches_a_new_one() {
    let mut buffer = FrameBuffer::new(&look(SIZE, GREY)).unwrap();
    let black = Background::Colour([0; 3]);

    for (seed, background) in (0..).zip([GREY, GREY, black, GREY]) {
        let look = look(SIZE, background);
        let bands = scattered_bands(&look, seed);

        buffer.reuse_for(&look);
        let shared = buffer.share();
        std::thread::scope(|scope| {
            for band in &bands {
                scope.spawn(|| shared.weave(band).unwrap());
            }
        });
        buffer = shared.into_buffer();
        in_pool(|| buffer.finish());

        let expected = frame_of(&look, &bands);
        assert!(buffer.pixels().ends_with(background.pixel()));
        assert!(buffer.pixels() == expected.pixels());
        assert!(buffer.to_npy(Array::Faces) == expected.to_npy(Array::Faces));
    }
}

#[test]
fn no_file_depends_on_the_threads() {
    assert!(is_worth_sharing(SIZE));
    let cases = [
        (GREY, Encoding::Png),
        (Background::Transparent, Encoding::Png),
        (GREY, Encoding::Jpeg { quality: 70 }),
        (GREY, Encoding::Jpeg { quality: 95 }),
        (GREY, Encoding::DepthExr),
        (GREY, Encoding::Npy(Array::Normals)),
    ];
    for (background, encoding) in cases {
        let look = look(SIZE, background);
        let frame = frame_of(&look, &scattered_bands(&look, 7));

        let alone = frame.encode(encoding).unwrap().unwrap();
        let shared = in_pool(|| frame.encode(encoding)).unwrap().unwrap();
        assert!(alone == shared, "{encoding:?}");
    }
}

#[test]
fn a_png_of_noise_is_stored_by_several_threads_as_by_one() {
    let look = look(SIZE, GREY);
    let mut random = fastrand::Rng::with_seed(1);
    let whole_row = |y| {
        let len = SIZE.width as u16;
        noise(&look, vec![Span { y, x: 0, len }], &mut random)
    };
    let bands: Vec<_> = (0..SIZE.height as u16).map(whole_row).collect();
    let frame = frame_of(&look, &bands);

    let png = in_pool(|| frame.to_png()).unwrap();
    assert!(png.len() < frame.pixels().len() + 1000);
    assert!(png == frame.to_png().unwrap());
}

#[test]
fn restart_markers_leave_a_jpegs_pixels_as_they_were() {
    // Eleven stripes, so that the markers come round again.
    let size = Size {
        width: 16384,
        height: 170,
    };
    let look = Look {
        data: Channels::default(),
        ..look(size, GREY)
    };
    let frame = frame_of(&look, &scattered_bands(&look, 2));

    let mut plain = Vec::new();
    jpeg_encoder::Encoder::new(&mut plain, 80)
        .encode(frame.pixels(), 16384, 170, jpeg_encoder::ColorType::Rgb)
        .unwrap();
    let striped = in_pool(|| frame.to_jpeg(80)).unwrap();

    let decode = |file| image::load_from_memory(file).unwrap();
    assert!(decode(&striped) == decode(&plain));
    assert!(striped.len() < plain.len() + 100);
}
