//! Where a job's files go.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use scanweave_client::{File, FileKind, Format, FrameSet};

use crate::failure::{Context, Failure, Outcome};
use crate::stamp::{Inspector, Stamp};
use crate::whole_file;

/// A path that may hold a frame's number, as `%d` or `%04d`.
#[derive(Clone, Debug, PartialEq)]
enum Pattern {
    Fixed(PathBuf),
    Numbered { before: String, digits: usize, after: String },
}

impl Pattern {
    fn new(path: &Path) -> Self {
        let text = path.to_str().unwrap_or_default();
        let numbered = text.rmatch_indices('%').find_map(|(at, _)| {
            let (width, after) = text[at + 1..].split_once('d')?;
            let is_width = width.len() <= 2 && width.bytes().all(|digit| digit.is_ascii_digit());
            // Without its leading zero, "%20d" is more likely an escaped space.
            (is_width && (width.len() < 2 || width.starts_with('0'))).then(|| Self::Numbered {
                before: text[..at].into(),
                digits: width.parse().unwrap_or(0),
                after: after.into(),
            })
        });
        numbered.unwrap_or_else(|| Self::Fixed(path.into()))
    }

    fn path(&self, frame: u32) -> PathBuf {
        match self {
            Self::Fixed(path) => path.clone(),
            Self::Numbered { before, digits, after } => format!("{before}{frame:0digits$}{after}").into(),
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct OutputFlags {
    /// The picture: .png, or .jpg. A sequence is numbered from 0 by a name such as frames/%04d.png
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Also write each pixel's distance along the view axis, as a NumPy array; numbered like the picture
    #[arg(long, value_name = "OUT.npy")]
    pub depth: Option<PathBuf>,
    /// JPEG quality, from 1 to 100
    #[arg(long, value_name = "N", default_value_t = 92, value_parser = clap::value_parser!(u8).range(1..=100))]
    quality: u8,
}

#[derive(Clone)]
pub(crate) struct Destination {
    pub format: Option<Format>,
    picture: Option<Pattern>,
    depth: Option<Pattern>,
}

impl OutputFlags {
    /// For files that have been made already, so that their quality is settled.
    pub fn named(output: Option<PathBuf>, depth: Option<PathBuf>) -> Self {
        Self { output, depth, quality: 0 }
    }

    /// Checks the names for a number of frames, and that they can be written. Nothing is made yet.
    pub fn destination(&self, frames: usize) -> Outcome<Destination> {
        let format = self.output.as_ref().map(|path| match ending(path).as_str() {
            "png" => Ok(Format::Png),
            "jpg" | "jpeg" => Ok(Format::Jpeg { quality: self.quality }),
            _ => {
                Err(Failure::input(format!("{}: a picture's name must end in .png or .jpg", path.display())))
            }
        });
        let format = format.transpose()?;
        if let Some(path) = self.depth.as_ref().filter(|path| ending(path) != "npy") {
            return Err(Failure::input(format!("{}: a depth file's name must end in .npy", path.display())));
        }
        let [picture, depth] =
            [&self.output, &self.depth].map(|path| path.as_ref().map(|path| pattern(path, frames)));
        Ok(Destination { format, picture: picture.transpose()?, depth: depth.transpose()? })
    }
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

fn pattern(path: &Path, frames: usize) -> Outcome<Pattern> {
    let pattern = Pattern::new(path);
    if frames > 1 && matches!(pattern, Pattern::Fixed(_)) {
        let example = format!("frames/%04d.{}", ending(path));
        return Err(Failure::input(format!(
            "{}: {frames} frames need a numbered name, such as {example}",
            path.display()
        )));
    }
    let first = pattern.path(0);
    whole_file::check(&first).context(format_args!("cannot write {}", first.display()))?;
    Ok(pattern)
}

/// Describes what a file was made from, for its stamp.
pub(crate) type Work = Arc<dyn Fn(u32, FileKind) -> Vec<u8> + Send + Sync>;

impl Destination {
    /// The picture is last, so that whoever waits for it finds all of a frame's files.
    fn paths(&self, frame: u32) -> impl Iterator<Item = (FileKind, PathBuf)> {
        let patterns = [(FileKind::Depth, &self.depth), (FileKind::Picture, &self.picture)];
        patterns.into_iter().filter_map(move |(kind, pattern)| Some((kind, pattern.as_ref()?.path(frame))))
    }

    pub fn write(&self, frame: u32, files: &[File], work: Option<&Work>) -> Outcome {
        for (kind, path) in self.paths(frame) {
            if let Some(File { data, .. }) = files.iter().find(|file| file.kind == kind) {
                let stamp = work.map(|work| Stamp::new(&work(frame, kind), data));
                whole_file::write(&path, data, stamp)
                    .context(format_args!("cannot write {}", path.display()))?;
            }
        }
        Ok(())
    }

    /// The frames whose files this same work has written already.
    pub async fn written(&self, frames: u32, work: Work) -> Outcome<FrameSet> {
        let (destination, mut inspector) = (self.clone(), Inspector::default());
        let is_written = move |frame: &u32| {
            destination.paths(*frame).all(|(kind, path)| inspector.approves(&path, &work(*frame, kind)))
        };
        tokio::task::spawn_blocking(move || (0..frames).filter(is_written).collect())
            .await
            .context("cannot read the frames")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_number_is_replaced() {
        let cases = [
            ("a/%04d.png", "a/0007.png"),
            ("%d.png", "7.png"),
            ("%3d/x.png", "007/x.png"),
            ("100%/%02d%.png", "100%/07%.png"),
            ("my%20dog.png", "my%20dog.png"),
            ("%s%999999999d.png", "%s%999999999d.png"),
        ];
        for (pattern, path) in cases {
            assert_eq!(Pattern::new(pattern.as_ref()).path(7), Path::new(path));
        }
    }
}
