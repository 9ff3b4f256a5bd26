//! Where a job's files go.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use scanweave_client::{File, FileKind, Format, FrameSet, Outputs};
use scanweave_scene::Channels;

use crate::failure::{Context, Failure, Outcome};
use crate::film::{Film, Recipe};
use crate::flags::{Room, values};
use crate::stamp::{Inspector, Stamp};
use crate::whole_file;

/// What stands for an input's name, where each input has its own outputs.
pub(crate) const NAME: &str = "{name}";

/// A path that may hold a frame's number, as `%d` or `%04d`.
#[derive(Clone, Debug, PartialEq)]
enum Pattern {
    Fixed(PathBuf),
    Numbered {
        before: String,
        digits: usize,
        after: String,
    },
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
            Self::Numbered {
                before,
                digits,
                after,
            } => format!("{before}{frame:0digits$}{after}").into(),
        }
    }
}

#[derive(Clone, clap::Args)]
pub(crate) struct OutputFlags {
    /// The picture (.png, .jpg) or the video (.mp4, .webm, .gif). A sequence is numbered from 0 by a name such as frames/%04d.png
    #[arg(short, long, value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// Also write each pixel's distance along the view axis, as a NumPy array or .exr; numbered like the picture
    #[arg(long, value_name = "OUT.npy")]
    pub depth: Option<PathBuf>,
    /// Also write each pixel's unit normal, in the file's coordinates
    #[arg(long, value_name = "OUT.npy")]
    pub normals: Option<PathBuf>,
    /// Also write the number of each pixel's instance, or -1
    #[arg(long, value_name = "OUT.npy")]
    pub instances: Option<PathBuf>,
    /// Also write the number of each pixel's face, line, point or atom in its file, or -1
    #[arg(long, value_name = "OUT.npy")]
    pub faces: Option<PathBuf>,
    /// Frames for each second of an animation or a video
    #[arg(long, value_name = "N", default_value = "30", value_parser = values::fps)]
    pub fps: f64,
}

#[derive(Clone)]
pub(crate) struct Destination {
    pub outputs: Outputs,
    /// For each [`FileKind`]. A video's is a fixed name.
    patterns: [Option<Pattern>; 5],
    video: Option<Recipe>,
}

impl OutputFlags {
    /// The name for each [`FileKind`].
    pub fn names(&mut self) -> [&mut Option<PathBuf>; 5] {
        [
            &mut self.output,
            &mut self.depth,
            &mut self.normals,
            &mut self.instances,
            &mut self.faces,
        ]
    }

    pub fn is_named(&self) -> bool {
        self.output.is_some() || self.channels() != Channels::default()
    }

    pub fn channels(&self) -> Channels {
        let [depth, normals, instances, faces] =
            [&self.depth, &self.normals, &self.instances, &self.faces].map(Option::is_some);
        Channels {
            depth,
            normals,
            instances,
            faces,
        }
    }

    /// Checks the names' endings. `quality` is for JPEG.
    pub fn destination(&self, quality: u8, is_transparent: bool) -> Outcome<Destination> {
        let (names, mut outputs, mut video) = (
            self.clone().names().map(Option::take),
            Outputs::default(),
            None,
        );
        for (kind, path) in FileKind::ALL
            .into_iter()
            .zip(&names)
            .filter_map(|(kind, path)| Some((kind, path.as_ref()?)))
        {
            let refuse = |why: &str| Err(Failure::input(format!("{}: {why}", path.display())));
            match (kind, ending(path).as_str()) {
                _ if names
                    .iter()
                    .flatten()
                    .filter(|other| *other == path)
                    .count()
                    > 1 =>
                {
                    return refuse("two outputs have this name");
                }
                (FileKind::Picture, "png") => outputs.picture = Some(Format::Png),
                (FileKind::Picture, "jpg" | "jpeg") => {
                    outputs.picture = Some(Format::Jpeg { quality })
                }
                (FileKind::Picture, ending) if Recipe::ENDINGS.contains(&ending) => {
                    (outputs.picture, video) = (
                        Some(Format::Png),
                        Some(Recipe::new(path, ending, self.fps, is_transparent)?),
                    );
                }
                (FileKind::Picture, _) => {
                    return refuse(
                        "a picture's name must end in .png or .jpg, and a video's in .mp4, .webm or .gif",
                    );
                }
                (FileKind::Depth, "exr") => outputs.exr = true,
                (_, "npy") => {}
                (FileKind::Depth, _) => {
                    return refuse("a depth file's name must end in .npy or .exr");
                }
                _ => return refuse("an array's name must end in .npy"),
            }
        }
        Ok(Destination {
            outputs,
            patterns: names.map(|path| Some(Pattern::new(&path?))),
            video,
        })
    }
}

fn ending(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_ascii_lowercase()
}

/// Describes what a file was made from, for its stamp.
pub(crate) type Work = Arc<dyn Fn(u32, FileKind) -> Vec<u8> + Send + Sync>;

impl Destination {
    pub fn room(&self) -> Room {
        match &self.patterns {
            _ if self.video.is_some() => Room::Video,
            all if all
                .iter()
                .flatten()
                .all(|it| matches!(it, Pattern::Numbered { .. })) =>
            {
                Room::Numbered
            }
            _ => Room::One,
        }
    }

    /// Checks the names for a number of frames, and that they can be written. Nothing is made yet.
    pub fn check(&self, frames: usize) -> Outcome {
        for (at, pattern) in self
            .patterns
            .iter()
            .enumerate()
            .filter_map(|(at, it)| Some((at, it.as_ref()?)))
        {
            let first = pattern.path(0);
            if frames > 1
                && matches!(pattern, Pattern::Fixed(_))
                && (at > 0 || self.video.is_none())
            {
                let example = format!("frames/%04d.{}", ending(&first));
                return Err(Failure::input(format!(
                    "{}: {frames} frames need a numbered name, such as {example}",
                    first.display()
                )));
            }
            whole_file::check(&first).context(format_args!("cannot write {}", first.display()))?;
        }
        Ok(())
    }

    /// The same for one of many inputs, whose name takes the place of [`NAME`]. Nothing in that name is a pattern.
    pub fn named(&self, name: &str) -> Self {
        let fill = |pattern: &Pattern| match pattern {
            Pattern::Fixed(path) => {
                Pattern::Fixed(path.to_string_lossy().replace(NAME, name).into())
            }
            Pattern::Numbered {
                before,
                digits,
                after,
            } => Pattern::Numbered {
                before: before.replace(NAME, name),
                digits: *digits,
                after: after.replace(NAME, name),
            },
        };
        Self {
            patterns: self.patterns.each_ref().map(|it| it.as_ref().map(fill)),
            ..self.clone()
        }
    }

    /// Begins the video, if there is one.
    pub fn film(&self) -> Outcome<Option<Film>> {
        self.video
            .as_ref()
            .zip(self.patterns[0].as_ref())
            .map(|(recipe, name)| Film::start(&name.path(0), recipe))
            .transpose()
    }

    /// The picture is last, so that whoever waits for it finds all of a frame's files.
    fn paths(&self, frame: u32) -> impl Iterator<Item = (FileKind, PathBuf)> {
        let patterns = FileKind::ALL
            .into_iter()
            .zip(&self.patterns)
            .skip(self.video.is_some().into())
            .rev();
        patterns.filter_map(move |(kind, pattern)| Some((kind, pattern.as_ref()?.path(frame))))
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
        if self.video.is_some() {
            return Err(Failure::input(
                "a video cannot be resumed: render numbered pictures, or use --detach",
            ));
        }
        let (destination, mut inspector) = (self.clone(), Inspector::default());
        let is_written = move |frame: &u32| {
            destination
                .paths(*frame)
                .all(|(kind, path)| inspector.approves(&path, &work(*frame, kind)))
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
