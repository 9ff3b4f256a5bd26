//! Encodes a sequence of pictures as an animated GIF.

use std::io::{Cursor, Write};

use color_quant::NeuQuant;
use scanweave_scene::Size;

use crate::EncodeError;

/// The palette's last entry is the background exactly, so that it does not flicker.
const BACKGROUND_INDEX: u8 = 255;
/// A palette is learnt from about this many pixels.
const PALETTE_SAMPLES: usize = 60_000;
/// Bayer's matrix. A fixed pattern hides the steps between colours, and stays still from frame to
/// frame.
const DITHER: [[i16; 4]; 4] = [[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]];

/// Writes a GIF that loops, a frame at a time.
pub struct GifWriter<W: Write> {
    /// Where the file goes, until the first frame's size lets the encoder be made.
    unstarted: Option<W>,
    encoder: Option<gif::Encoder<W>>,
    fps: f64,
    frames_written: u32,
}

impl<W: Write> GifWriter<W> {
    /// The most frames a second. Browsers slow down a GIF that is any faster.
    pub const MAX_FPS: f64 = 50.0;

    /// Nothing is written until the first frame.
    pub fn new(out: W, fps: f64) -> Self {
        Self {
            unstarted: Some(out),
            encoder: None,
            fps,
            frames_written: 0,
        }
    }

    /// Adds a frame from a [`FrameBuffer::to_png`](crate::FrameBuffer::to_png). In a GIF, a pixel
    /// is either clear or opaque.
    pub fn add(&mut self, png: &[u8]) -> Result<(), EncodeError> {
        let picture = Picture::decode(png)?;
        let frame = gif::Frame {
            delay: self.next_delay(),
            ..picture.to_indexed_frame()
        };

        if let Some(out) = self.unstarted.take() {
            let mut encoder =
                gif::Encoder::new(out, frame.width, frame.height, &[]).map_err(EncodeError::new)?;
            encoder
                .set_repeat(gif::Repeat::Infinite)
                .map_err(EncodeError::new)?;
            self.encoder = Some(encoder);
        }

        self.frames_written += 1;
        if let Some(encoder) = &mut self.encoder {
            encoder.write_frame(&frame).map_err(EncodeError::new)?;
        }
        Ok(())
    }

    /// The next frame's duration in hundredths of a second. Its start and its end are rounded, not
    /// its length, so that the errors do not add up.
    fn next_delay(&self) -> u16 {
        let start_of = |frame: u32| (f64::from(frame) * 100.0 / self.fps).round();
        (start_of(self.frames_written + 1) - start_of(self.frames_written)) as u16
    }

    /// Ends the file. It fails if no frame was added.
    pub fn finish(self) -> Result<(), EncodeError> {
        let Some(encoder) = self.encoder else {
            return Err(EncodeError::new("there is none"));
        };
        let mut out = encoder.into_inner().map_err(EncodeError::new)?;
        out.flush().map_err(EncodeError::new)
    }
}

/// A decoded frame, in full colour.
struct Picture {
    width: usize,
    height: usize,
    /// 3 for RGB, or 4 for RGBA.
    channels: usize,
    bytes: Vec<u8>,
}

impl Picture {
    fn decode(png: &[u8]) -> Result<Self, EncodeError> {
        let decoder = png::Decoder::new(Cursor::new(png));
        let mut reader = decoder.read_info().map_err(EncodeError::new)?;
        let (width, height) = reader.info().size();
        let channels = reader.info().bytes_per_pixel();
        if width.max(height) > Size::MAX_SIDE || !matches!(channels, 3 | 4) {
            return Err(EncodeError::new("it is not one of a job's pictures"));
        }

        let mut bytes = vec![0; (width * height) as usize * channels];
        reader.next_frame(&mut bytes).map_err(EncodeError::new)?;
        Ok(Self {
            width: width as usize,
            height: height as usize,
            channels,
            bytes,
        })
    }

    fn has_alpha(&self) -> bool {
        self.channels == 4
    }

    /// The top left pixel is taken for the background.
    fn background_colour(&self) -> &[u8] {
        &self.bytes[..3]
    }

    fn is_background(&self, pixel: &[u8]) -> bool {
        if self.has_alpha() {
            pixel[3] < 128
        } else {
            pixel == self.background_colour()
        }
    }

    /// Chooses a colour for each palette entry below [`BACKGROUND_INDEX`].
    fn learn_palette(&self) -> NeuQuant {
        let pixels = self.bytes.chunks(self.channels);
        let foreground = pixels.filter(|pixel| !self.is_background(pixel));
        let step = foreground.clone().count() / PALETTE_SAMPLES + 1;
        let samples: Vec<u8> = foreground
            .step_by(step)
            .flat_map(|pixel| [pixel[0], pixel[1], pixel[2], 255])
            .collect();

        // The network learns nothing from a few pixels, so they are repeated.
        let training: Vec<u8> = if samples.is_empty() {
            vec![0; 4]
        } else {
            samples
                .into_iter()
                .cycle()
                .take(4 * PALETTE_SAMPLES)
                .collect()
        };
        let use_every_sample = 1;
        NeuQuant::new(use_every_sample, BACKGROUND_INDEX.into(), &training)
    }

    /// The picture in a palette of its own, dithered.
    fn to_indexed_frame(&self) -> gif::Frame<'static> {
        let palette = self.learn_palette();

        let mut indices = Vec::with_capacity(self.width * self.height);
        for (position, pixel) in self.bytes.chunks(self.channels).enumerate() {
            if self.is_background(pixel) {
                indices.push(BACKGROUND_INDEX);
                continue;
            }

            let (x, y) = (position % self.width, position / self.width);
            let shift = (DITHER[y % 4][x % 4] - 8) / 2;
            let dither = |value: u8| (i16::from(value) + shift).clamp(0, 255) as u8;
            let colour = [dither(pixel[0]), dither(pixel[1]), dither(pixel[2]), 255];
            indices.push(palette.index_of(&colour) as u8);
        }

        gif::Frame {
            width: self.width as u16,
            height: self.height as u16,
            dispose: gif::DisposalMethod::Background,
            transparent: self.has_alpha().then_some(BACKGROUND_INDEX),
            palette: Some([&palette.color_map_rgb(), self.background_colour()].concat()),
            buffer: indices.into(),
            ..gif::Frame::default()
        }
    }
}
