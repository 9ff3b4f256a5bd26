//! Turns a job's pictures into one file: a GIF, or through ffmpeg an MP4 or a WebM.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use tempfile::NamedTempFile;

use super::ffmpeg::{self, Container, Ffmpeg};
use super::flags::PictureSettings;
use super::whole_file;
use crate::failure::{Context, Failure, Outcome};

type GifWriter = scanweave_encode::GifWriter<BufWriter<File>>;

/// A video file's format.
#[derive(Clone, Copy)]
pub(super) enum VideoFormat {
    Gif,
    Ffmpeg(Container),
}

impl VideoFormat {
    /// The format that an extension in lower case stands for.
    pub fn from_extension(extension: &str) -> Option<Self> {
        match extension {
            "gif" => Some(Self::Gif),
            "mp4" => Some(Self::Ffmpeg(Container::Mp4)),
            "webm" => Some(Self::Ffmpeg(Container::WebM)),
            _ => None,
        }
    }
}

/// How a video is encoded.
#[derive(Clone)]
pub(super) enum VideoSettings {
    Gif { fps: f64 },
    Ffmpeg(ffmpeg::Settings),
}

impl VideoSettings {
    /// Chooses an encoder. `path` is only for the errors to name.
    ///
    /// # Errors
    ///
    /// Fails if the format cannot hold such pictures at such a rate, or if it needs an ffmpeg that
    /// is not installed.
    pub fn new(
        path: &Path,
        format: VideoFormat,
        fps: f64,
        picture: PictureSettings,
    ) -> Outcome<Self> {
        match format {
            VideoFormat::Gif if fps > GifWriter::MAX_FPS => Err(Failure::bad_file(
                path,
                "a GIF shows at most 50 frames a second: lower --fps",
            )),
            VideoFormat::Gif => Ok(Self::Gif { fps }),
            VideoFormat::Ffmpeg(Container::Mp4) if picture.is_transparent => {
                Err(Failure::bad_file(
                    path,
                    "MP4 has no transparency: write a WebM, or choose a background colour",
                ))
            }
            VideoFormat::Ffmpeg(container) => {
                let encoder = container.find_encoder().map_err(|reason| {
                    Failure::other(format!(
                        "{}: {reason}. Install it, or write a .gif or frames/%04d.png",
                        path.display()
                    ))
                })?;
                Ok(Self::Ffmpeg(ffmpeg::Settings {
                    container,
                    encoder,
                    fps,
                    is_transparent: picture.is_transparent,
                }))
            }
        }
    }
}

/// A video that is being made. Dropping it leaves nothing behind.
pub(super) struct VideoWriter {
    /// Comes before `temporary`, so that it has stopped writing when that is removed.
    encoder: VideoEncoder,
    temporary: NamedTempFile,
    path: PathBuf,
    /// PNG files that came before their turn, by their frames' numbers.
    early_frames: BTreeMap<u32, Bytes>,
    next_frame: u32,
}

impl VideoWriter {
    /// Starts to write a hidden file, which [`VideoWriter::finish`] renames to `path`.
    pub fn start(path: &Path, settings: &VideoSettings) -> Outcome<Self> {
        let temporary = whole_file::temporary_for(path).context_writing(path)?;
        let encoder = VideoEncoder::start(&temporary, settings).context_writing(path)?;
        Ok(Self {
            encoder,
            temporary,
            path: path.into(),
            early_frames: BTreeMap::new(),
            next_frame: 0,
        })
    }

    /// Takes a frame's picture. Frames may come in any order.
    pub fn add(&mut self, frame: u32, png: Bytes) -> Outcome {
        self.early_frames.insert(frame, png);
        while let Some(png) = self.early_frames.remove(&self.next_frame) {
            self.encoder.add(&png).context_writing(&self.path)?;
            self.next_frame += 1;
        }
        Ok(())
    }

    /// Ends the video, and gives it its name.
    pub fn finish(self) -> Outcome {
        self.encoder.finish().context_writing(&self.path)?;
        self.temporary
            .persist(&self.path)
            .map_err(io::Error::from)
            .context_writing(&self.path)?;
        Ok(())
    }
}

/// Takes PNG files in order, and writes them into a video.
enum VideoEncoder {
    Gif(GifWriter),
    Ffmpeg(Ffmpeg),
}

impl VideoEncoder {
    fn start(output: &NamedTempFile, settings: &VideoSettings) -> io::Result<Self> {
        match settings {
            VideoSettings::Gif { fps } => {
                let file = BufWriter::new(output.as_file().try_clone()?);
                Ok(Self::Gif(GifWriter::new(file, *fps)))
            }
            VideoSettings::Ffmpeg(settings) => {
                Ok(Self::Ffmpeg(Ffmpeg::start(output.path(), settings)?))
            }
        }
    }

    fn add(&mut self, png: &[u8]) -> io::Result<()> {
        match self {
            Self::Gif(gif) => gif.add(png).map_err(io::Error::other),
            Self::Ffmpeg(ffmpeg) => ffmpeg.add(png),
        }
    }

    fn finish(self) -> io::Result<()> {
        match self {
            Self::Gif(gif) => gif.finish().map_err(io::Error::other),
            Self::Ffmpeg(mut ffmpeg) => ffmpeg.finish(),
        }
    }
}
