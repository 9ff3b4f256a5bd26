//! Where a job's files go.

use std::path::PathBuf;

use scanweave_client::{File, FileKind, FrameSet, Outputs};

use super::pattern::{PathPattern, lowercase_extension};
use super::provenance::Provenance;
use super::stamp::{Stamp, StampChecker};
use super::video::{VideoSettings, VideoWriter};
use super::whole_file;
use crate::failure::{Context, Failure, Outcome};

/// The names and the formats of a job's files.
#[derive(Clone)]
pub(crate) struct Destination {
    /// The formats to ask the farm for.
    pub formats: Outputs,
    /// One for each kind of file that is wanted, in the order of [`FileKind::ALL`].
    pub(super) names: Vec<OutputName>,
    /// How to encode the video, if the picture's name is a video's.
    pub(super) video: Option<VideoSettings>,
}

/// The name of one kind of file.
#[derive(Clone)]
pub(super) struct OutputName {
    pub kind: FileKind,
    pub pattern: PathPattern,
}

/// How many frames a job's outputs can take.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum FrameCapacity {
    /// Some file's name has no place for a frame's number.
    OneFrame,
    /// Any number, each in files of its own.
    NumberedFiles,
    /// Any number, in one video.
    Video,
}

/// What the stamps of one frame's files are made from, besides the files' bytes.
pub(super) struct StampSource {
    pub provenance: Provenance,
    /// The picture version of the farm that draws the frame.
    pub picture_version: u32,
}

impl StampSource {
    fn stamp(&self, frame: u32, kind: FileKind, contents: &[u8]) -> Stamp {
        let description = self.provenance.describe(frame, kind);
        Stamp::new(self.picture_version, &description, contents)
    }
}

impl Destination {
    pub fn capacity(&self) -> FrameCapacity {
        if self.video.is_some() {
            FrameCapacity::Video
        } else if self.names.iter().all(|name| name.pattern.is_numbered()) {
            FrameCapacity::NumberedFiles
        } else {
            FrameCapacity::OneFrame
        }
    }

    /// Checks that the names suit a number of frames, and can be written. Nothing is made yet.
    pub fn check(&self, frames: usize) -> Outcome {
        for name in &self.names {
            let first_path = name.pattern.path(0);
            if frames > 1 && !name.pattern.is_numbered() && !self.is_video(name) {
                let example = format!("frames/%04d.{}", lowercase_extension(&first_path));
                let reason = format!("{frames} frames need a numbered name, such as {example}");
                return Err(Failure::bad_file(&first_path, reason));
            }
            whole_file::check_writable(&first_path).context_writing(&first_path)?;
        }
        Ok(())
    }

    /// The destination of one of many inputs, whose name takes the place of `{name}`.
    pub fn for_input(&self, input_name: &str) -> Self {
        let mut destination = self.clone();
        for name in &mut destination.names {
            name.pattern.fill_in_name(input_name);
        }
        destination
    }

    fn is_video(&self, name: &OutputName) -> bool {
        name.kind == FileKind::Picture && self.video.is_some()
    }

    /// Begins the video, if there is one.
    pub(super) fn start_video(&self) -> Outcome<Option<VideoWriter>> {
        let name = self.names.iter().find(|name| self.is_video(name));
        let (Some(name), Some(settings)) = (name, &self.video) else {
            return Ok(None);
        };
        VideoWriter::start(&name.pattern.path(0), settings).map(Some)
    }

    /// The files of one frame, which a video is not among. The picture is last, so that whoever
    /// waits for it finds all the others.
    fn frame_paths(&self, frame: u32) -> impl Iterator<Item = (FileKind, PathBuf)> {
        self.names
            .iter()
            .rev()
            .filter(|name| !self.is_video(name))
            .map(move |name| (name.kind, name.pattern.path(frame)))
    }

    /// Writes those of a frame's files that have names.
    pub(super) fn write_frame(
        &self,
        frame: u32,
        files: &[File],
        stamps: Option<&StampSource>,
    ) -> Outcome {
        for (kind, path) in self.frame_paths(frame) {
            let Some(file) = files.iter().find(|file| file.kind == kind) else {
                continue;
            };
            let stamp = stamps.map(|source| source.stamp(frame, kind, &file.data));
            whole_file::write_stamped(&path, &file.data, stamp).context_writing(&path)?;
        }
        Ok(())
    }

    /// Fails for a video, whose frames cannot be kept from one run to the next.
    pub fn check_resumable(&self) -> Outcome {
        if self.video.is_some() {
            return Err(Failure::input(
                "a video cannot be resumed: render numbered pictures, or use --detach",
            ));
        }
        Ok(())
    }

    /// Finds the frames that `--resume` may skip: those whose files are all there, whole, and
    /// stamped with this provenance and this picture version.
    pub async fn written_frames(
        &self,
        frame_count: u32,
        provenance: Provenance,
        picture_version: u32,
    ) -> Outcome<FrameSet> {
        let destination = self.clone();
        let source = StampSource {
            provenance,
            picture_version,
        };
        let search = move || {
            let mut checker = StampChecker::default();
            (0..frame_count)
                .filter(|&frame| destination.is_written(frame, &source, &mut checker))
                .collect()
        };
        tokio::task::spawn_blocking(search)
            .await
            .context("cannot read the frames")
    }

    fn is_written(&self, frame: u32, source: &StampSource, checker: &mut StampChecker) -> bool {
        self.frame_paths(frame).all(|(kind, path)| {
            checker.is_stamped(&path, |contents| source.stamp(frame, kind, contents))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_file_stamped_under_one_picture_version_is_not_accepted_under_another() {
        let folder = tempfile::tempdir().unwrap();
        let kind = FileKind::Picture;
        let pattern = PathPattern::new(&folder.path().join("%d.png"));
        let destination = Destination {
            formats: Outputs::default(),
            names: vec![OutputName { kind, pattern }],
            video: None,
        };
        let provenance = Provenance::Fetched {
            job_description: "a job".into(),
        };
        let files = [File {
            frame: 0,
            kind,
            data: "a picture".into(),
        }];

        for drawn_by in 1..=3 {
            let source = StampSource {
                provenance: provenance.clone(),
                picture_version: drawn_by,
            };
            destination.write_frame(0, &files, Some(&source)).unwrap();

            // Later versions have not written yet, so a list of stamps cannot vouch for them.
            for resumed_by in drawn_by..=3 {
                let written = destination.written_frames(1, provenance.clone(), resumed_by);
                let is_accepted = written.await.unwrap().len() == 1;
                assert_eq!(is_accepted, resumed_by == drawn_by);
            }
        }
    }
}
