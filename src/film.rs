//! Turns a job's pictures into one file: a GIF, or through ffmpeg an MP4 or a WebM.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use bytes::Bytes;
use scanweave_encode::GifWriter;
use tempfile::NamedTempFile;

use crate::failure::{Context, Failure, Outcome};
use crate::whole_file;

type Gif = GifWriter<BufWriter<std::fs::File>>;

/// Colour is subsampled, so odd sides get one more pixel. Players assume BT.709.
const FILTERS: &str =
    "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=black@0,scale=out_color_matrix=bt709:out_range=tv";
const TAGS: &str = "-colorspace bt709 -color_primaries bt709 -color_trc iec61966-2-1";
/// For each container, the encoders that will do, best first, with their settings.
const MP4: [(&str, &str); 3] = [
    ("libx264", "-crf 17"),
    ("libopenh264", "-b:v 16M"),
    ("mpeg4", "-q:v 2"),
];
/// VP8 would not do: it knows only BT.601.
const WEBM: [(&str, &str); 1] = [("libvpx-vp9", "-crf 24 -b:v 0 -cpu-used 4 -row-mt 1")];

/// How a film is made.
#[derive(Clone)]
pub(crate) struct Recipe {
    fps: f64,
    /// ffmpeg's arguments for its output. `None` for a GIF.
    arguments: Option<String>,
}

impl Recipe {
    pub const ENDINGS: [&str; 3] = ["mp4", "webm", "gif"];

    /// Checks that a film with one of those endings can be made.
    pub fn new(path: &Path, ending: &str, fps: f64, is_transparent: bool) -> Outcome<Self> {
        let refuse = |why: &str| Err(Failure::input(format!("{}: {why}", path.display())));
        let (encoders, more): (&[_], _) = match ending {
            "gif" if fps > Gif::MAX_FPS => {
                return refuse("a GIF shows at most 50 frames a second: lower --fps");
            }
            "gif" => {
                return Ok(Self {
                    fps,
                    arguments: None,
                });
            }
            "mp4" if is_transparent => {
                return refuse(
                    "MP4 has no transparency: write a WebM, or choose a background colour",
                );
            }
            "mp4" => (&MP4, "-pix_fmt yuv420p -movflags +faststart"),
            _ => (
                &WEBM,
                if is_transparent {
                    "-pix_fmt yuva420p"
                } else {
                    "-pix_fmt yuv420p"
                },
            ),
        };
        let lacking = |what: String| {
            Failure::other(format!(
                "{}: {what}. Install it, or write a .gif or frames/%04d.png",
                path.display()
            ))
        };
        let listed = Command::new("ffmpeg")
            .args(["-hide_banner", "-encoders"])
            .stdin(Stdio::null())
            .output();
        let listed = listed.map_err(|why| match why.kind() {
            io::ErrorKind::NotFound => {
                lacking("a video needs ffmpeg, and it is not on the PATH".into())
            }
            _ => lacking(format!(
                "a video needs ffmpeg, and it cannot be run ({why})"
            )),
        })?;
        let listed = String::from_utf8_lossy(&listed.stdout);
        let found = encoders
            .iter()
            .find(|(name, _)| listed.split_whitespace().any(|word| word == *name));
        let (name, settings) = found.ok_or_else(|| {
            lacking(format!(
                "a video needs an ffmpeg that has {}",
                encoders[0].0
            ))
        })?;
        Ok(Self {
            fps,
            arguments: Some(format!(
                "-vf {FILTERS} {TAGS} -c:v {name} {settings} {more} -f {ending}"
            )),
        })
    }
}

/// A film that is being made. Dropping it leaves nothing behind.
pub(crate) struct Film {
    sink: Sink,
    file: NamedTempFile,
    path: PathBuf,
    /// Pictures that came before their turn.
    early: BTreeMap<u32, Bytes>,
    next: u32,
}

enum Sink {
    Gif(Gif),
    Ffmpeg(Ffmpeg),
}

impl Film {
    pub fn start(path: &Path, Recipe { fps, arguments }: &Recipe) -> Outcome<Self> {
        let start = || {
            let file = whole_file::draft(path)?;
            let sink = match arguments {
                None => Sink::Gif(Gif::new(BufWriter::new(file.as_file().try_clone()?), *fps)),
                Some(arguments) => Sink::Ffmpeg(Ffmpeg::start(file.path(), *fps, arguments)?),
            };
            io::Result::Ok(Self {
                sink,
                file,
                path: path.into(),
                early: BTreeMap::new(),
                next: 0,
            })
        };
        start().context(format_args!("cannot write {}", path.display()))
    }

    pub fn add(&mut self, frame: u32, png: Bytes) -> Outcome {
        self.early.insert(frame, png);
        while let Some(png) = self.early.remove(&self.next) {
            let added = match &mut self.sink {
                Sink::Gif(gif) => gif.add(&png).map_err(io::Error::other),
                Sink::Ffmpeg(ffmpeg) => ffmpeg.add(&png),
            };
            added.context(format_args!("cannot write {}", self.path.display()))?;
            self.next += 1;
        }
        Ok(())
    }

    pub fn finish(self) -> Outcome {
        let finished = match self.sink {
            Sink::Gif(gif) => gif.finish().map_err(io::Error::other),
            Sink::Ffmpeg(mut ffmpeg) => ffmpeg.finish(),
        };
        finished
            .and_then(|()| Ok(self.file.persist(&self.path).map(drop)?))
            .context(format_args!("cannot write {}", self.path.display()))
    }
}

struct Ffmpeg {
    child: Child,
    /// A pipe that nobody read could fill, and stop it.
    complaints: std::fs::File,
}

impl Ffmpeg {
    fn start(path: &Path, fps: f64, arguments: &str) -> io::Result<Self> {
        // With its protocol named, no part of a path can be taken for an option or a URL.
        let (mut target, complaints) = (std::ffi::OsString::from("file:"), tempfile::tempfile()?);
        target.push(path);
        // Without -xerror, ffmpeg 5 succeeds even if it cannot write the end of the file.
        let input = format!(
            "-hide_banner -loglevel error -xerror -y -f image2pipe -c:v png -framerate {fps} -i pipe:0"
        );
        let mut command = Command::new("ffmpeg");
        command
            .args(input.split(' ').chain(arguments.split(' ')))
            .arg(target);
        Ok(Self {
            child: command
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(complaints.try_clone()?)
                .spawn()?,
            complaints,
        })
    }

    fn add(&mut self, png: &[u8]) -> io::Result<()> {
        self.child
            .stdin
            .iter_mut()
            .try_for_each(|input| input.write_all(png))
            .or_else(|why| self.finish().and(Err(why)))
    }

    fn finish(&mut self) -> io::Result<()> {
        let (status, mut said) = (self.child.wait()?, Vec::new());
        self.complaints.rewind()?;
        (&self.complaints).take(500).read_to_end(&mut said)?;
        let said = String::from_utf8_lossy(&said);
        if status.success() {
            Ok(())
        } else {
            Err(io::Error::other(format!(
                "ffmpeg ended with {status}: {:?}",
                said.trim()
            )))
        }
    }
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}
