//! Runs ffmpeg to encode an MP4 or a WebM video.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

/// Without `-xerror`, ffmpeg 5 succeeds even if it cannot write the end of the file.
const GENERAL_ARGUMENTS: &str = "-hide_banner -loglevel error -xerror -y";
/// Colour is subsampled, so odd sides get one more pixel. Players assume BT.709.
const FILTERS: &str =
    "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=black@0,scale=out_color_matrix=bt709:out_range=tv";
const COLOUR_TAGS: &str = "-colorspace bt709 -color_primaries bt709 -color_trc iec61966-2-1";
/// How much of ffmpeg's log an error quotes.
const MAX_LOG_BYTES: u64 = 500;

/// One of ffmpeg's encoders.
#[derive(Clone, Copy)]
pub(super) struct Encoder {
    name: &'static str,
    /// Its settings for quality and speed.
    arguments: &'static str,
}

const MP4_ENCODERS: &[Encoder] = &[
    Encoder {
        name: "libx264",
        arguments: "-crf 17",
    },
    Encoder {
        name: "libopenh264",
        arguments: "-b:v 16M",
    },
    Encoder {
        name: "mpeg4",
        arguments: "-q:v 2",
    },
];

/// VP8 would not do: it knows only BT.601.
const WEBM_ENCODERS: &[Encoder] = &[Encoder {
    name: "libvpx-vp9",
    arguments: "-crf 24 -b:v 0 -cpu-used 4 -row-mt 1",
}];

/// A file format that ffmpeg writes.
#[derive(Clone, Copy)]
pub(super) enum Container {
    Mp4,
    WebM,
}

impl Container {
    /// The encoders that will do, the best first.
    fn encoders(self) -> &'static [Encoder] {
        match self {
            Self::Mp4 => MP4_ENCODERS,
            Self::WebM => WEBM_ENCODERS,
        }
    }

    /// Asks ffmpeg which encoders it has, and picks the best. The error says what is lacking.
    pub fn find_encoder(self) -> Result<Encoder, String> {
        let output = Command::new("ffmpeg")
            .args(["-hide_banner", "-encoders"])
            .stdin(Stdio::null())
            .output()
            .map_err(|error| match error.kind() {
                io::ErrorKind::NotFound => "a video needs ffmpeg, and it is not on the PATH".into(),
                _ => format!("a video needs ffmpeg, and it cannot be run ({error})"),
            })?;
        let listing = String::from_utf8_lossy(&output.stdout);

        for encoder in self.encoders() {
            if listing.split_whitespace().any(|word| word == encoder.name) {
                return Ok(*encoder);
            }
        }
        let best = self.encoders()[0].name;
        Err(format!("a video needs an ffmpeg that has {best}"))
    }
}

/// What ffmpeg is asked to make.
#[derive(Clone)]
pub(super) struct Settings {
    pub container: Container,
    pub encoder: Encoder,
    pub fps: f64,
    pub is_transparent: bool,
}

impl Settings {
    /// All of ffmpeg's arguments but the output's path, with a space between each and the next.
    fn arguments(&self) -> String {
        let input = format!("-f image2pipe -c:v png -framerate {} -i pipe:0", self.fps);
        let encoder = format!("-c:v {} {}", self.encoder.name, self.encoder.arguments);
        let container = match self.container {
            Container::Mp4 => "-pix_fmt yuv420p -movflags +faststart -f mp4",
            Container::WebM if self.is_transparent => "-pix_fmt yuva420p -f webm",
            Container::WebM => "-pix_fmt yuv420p -f webm",
        };
        format!("{GENERAL_ARGUMENTS} {input} -vf {FILTERS} {COLOUR_TAGS} {encoder} {container}")
    }
}

/// An ffmpeg process that reads PNG files from its standard input. Dropping this kills it.
pub(super) struct Ffmpeg {
    process: Child,
    /// Its standard error. A pipe that nobody read could fill, and stop it.
    log: File,
}

impl Ffmpeg {
    pub fn start(path: &Path, settings: &Settings) -> io::Result<Self> {
        // With its protocol named, no part of a path can be taken for an option or a URL.
        let mut target = OsString::from("file:");
        target.push(path);

        let log = tempfile::tempfile()?;
        let process = Command::new("ffmpeg")
            .args(settings.arguments().split(' '))
            .arg(target)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(log.try_clone()?)
            .spawn()?;
        Ok(Self { process, log })
    }

    /// Sends the next frame's picture.
    pub fn add(&mut self, png: &[u8]) -> io::Result<()> {
        if let Some(input) = &mut self.process.stdin
            && let Err(error) = input.write_all(png)
        {
            // If ffmpeg has failed, its own message says more than "broken pipe".
            self.finish()?;
            return Err(error);
        }
        Ok(())
    }

    /// Closes ffmpeg's input, and waits for it to end. If it fails, the error quotes its log.
    pub fn finish(&mut self) -> io::Result<()> {
        let status = self.process.wait()?;

        let mut log = Vec::new();
        self.log.rewind()?;
        (&self.log).take(MAX_LOG_BYTES).read_to_end(&mut log)?;

        if !status.success() {
            let log = String::from_utf8_lossy(&log);
            let message = format!("ffmpeg ended with {status}: {:?}", log.trim());
            return Err(io::Error::other(message));
        }
        Ok(())
    }
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        if self.process.kill().is_ok() {
            // This only reaps the process. How it ended no longer matters.
            let _ = self.process.wait();
        }
    }
}
