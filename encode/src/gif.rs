//! Animated GIF.

use std::io::{Cursor, Write};

use color_quant::NeuQuant;

use crate::EncodeError;

/// The palette's last entry is the background exactly, so that it does not flicker.
const BACKGROUND: u8 = 255;
/// A palette is learnt from about this many pixels.
const SAMPLES: usize = 60_000;
/// Bayer's matrix. A fixed pattern hides the steps between colours, and stays still from frame to frame.
const DITHER: [[i16; 4]; 4] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

/// Writes a GIF that loops, a frame at a time.
pub struct GifWriter<W: Write> {
    out: Option<W>,
    encoder: Option<gif::Encoder<W>>,
    fps: f64,
    frames: u32,
}

fn failed(error: impl std::fmt::Display) -> EncodeError {
    EncodeError(error.to_string())
}

impl<W: Write> GifWriter<W> {
    /// Browsers slow down a GIF that is any faster.
    pub const MAX_FPS: f64 = 50.0;

    /// Nothing is written until the first frame.
    pub fn new(out: W, fps: f64) -> Self {
        Self {
            out: Some(out),
            encoder: None,
            fps,
            frames: 0,
        }
    }

    /// Adds a frame from a [`FrameBuffer::to_png`](crate::FrameBuffer::to_png). A pixel is clear or it is opaque.
    pub fn add(&mut self, png: &[u8]) -> Result<(), EncodeError> {
        let mut reader = png::Decoder::new(Cursor::new(png))
            .read_info()
            .map_err(failed)?;
        let ((width, height), channels) = (reader.info().size(), reader.info().bytes_per_pixel());
        if width.max(height) > scanweave_scene::Size::MAX_SIDE || !matches!(channels, 3 | 4) {
            return Err(failed("it is not one of a job's pictures"));
        }
        let mut pixels = vec![0; (width * height) as usize * channels];
        reader.next_frame(&mut pixels).map_err(failed)?;
        let is_background = |pixel: &[u8]| {
            if channels == 4 {
                pixel[3] < 128
            } else {
                *pixel == pixels[..3]
            }
        };
        let shown = pixels
            .chunks(channels)
            .filter(|pixel| !is_background(pixel));
        let samples = shown
            .clone()
            .step_by(shown.count() / SAMPLES + 1)
            .flat_map(|it| [it[0], it[1], it[2], 255]);
        // The network learns nothing from a few pixels, so they are repeated.
        let samples: Vec<_> = samples
            .collect::<Vec<_>>()
            .into_iter()
            .cycle()
            .take(4 * SAMPLES)
            .collect();
        let palette = NeuQuant::new(
            1,
            BACKGROUND.into(),
            if samples.is_empty() {
                &[0; 4]
            } else {
                &samples
            },
        );
        let index = |(at, pixel): (usize, &[u8])| {
            let shift = (DITHER[at / width as usize % 4][at % width as usize % 4] - 8) / 2;
            let [red, green, blue] =
                [0, 1, 2].map(|k| (i16::from(pixel[k]) + shift).clamp(0, 255) as u8);
            if is_background(pixel) {
                BACKGROUND
            } else {
                palette.index_of(&[red, green, blue, 255]) as u8
            }
        };
        let hundredths = |frames: u32| (f64::from(frames) * 100.0 / self.fps).round();
        let frame = gif::Frame {
            width: width as u16,
            height: height as u16,
            delay: (hundredths(self.frames + 1) - hundredths(self.frames)) as u16,
            dispose: gif::DisposalMethod::Background,
            transparent: (channels == 4).then_some(BACKGROUND),
            palette: Some([&palette.color_map_rgb(), &pixels[..3]].concat()),
            buffer: pixels.chunks(channels).enumerate().map(index).collect(),
            ..gif::Frame::default()
        };
        if let Some(out) = self.out.take() {
            let encoder = self
                .encoder
                .insert(gif::Encoder::new(out, frame.width, frame.height, &[]).map_err(failed)?);
            encoder.set_repeat(gif::Repeat::Infinite).map_err(failed)?;
        }
        self.frames += 1;
        self.encoder
            .iter_mut()
            .try_for_each(|encoder| encoder.write_frame(&frame))
            .map_err(failed)
    }

    /// Ends the file.
    pub fn finish(self) -> Result<(), EncodeError> {
        let mut out = self
            .encoder
            .ok_or_else(|| failed("there is none"))?
            .into_inner()
            .map_err(failed)?;
        out.flush().map_err(failed)
    }
}
