//! The flags that name a job's files, and the formats that those names imply.

use std::path::{Path, PathBuf};

use scanweave_client::{FileKind, Format, Outputs};
use scanweave_scene::Channels;

use super::destination::{Destination, OutputName};
use super::pattern::{PathPattern, lowercase_extension};
use super::video::{VideoFormat, VideoSettings};
use crate::failure::{Failure, Outcome};
use crate::flags::values;

#[derive(clap::Args)]
pub(crate) struct OutputFlags {
    /// The picture (.png, .jpg) or the video (.mp4, .webm, .gif). A sequence is numbered from 0 by
    /// a name such as frames/%04d.png
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Also write each pixel's distance along the view axis, as a NumPy array or .exr; numbered
    /// like the picture
    #[arg(long, value_name = "OUT.npy")]
    depth: Option<PathBuf>,
    /// Also write each pixel's unit normal, in the file's coordinates
    #[arg(long, value_name = "OUT.npy")]
    normals: Option<PathBuf>,
    /// Also write the number of each pixel's instance, or -1
    #[arg(long, value_name = "OUT.npy")]
    instances: Option<PathBuf>,
    /// Also write the number of each pixel's face, line, point or atom in its file, or -1
    #[arg(long, value_name = "OUT.npy")]
    faces: Option<PathBuf>,
    /// Frames for each second of an animation or a video
    #[arg(long, value_name = "N", default_value = "30", value_parser = values::fps)]
    pub fps: f64,
}

/// What a picture's or a video's format depends on, besides its name.
#[derive(Clone, Copy, Default)]
pub(crate) struct PictureSettings {
    pub jpeg_quality: u8,
    pub is_transparent: bool,
}

impl OutputFlags {
    /// The name that was given for one kind of file.
    fn path(&self, kind: FileKind) -> Option<&Path> {
        match kind {
            FileKind::Picture => self.output.as_deref(),
            FileKind::Depth => self.depth.as_deref(),
            FileKind::Normals => self.normals.as_deref(),
            FileKind::Instances => self.instances.as_deref(),
            FileKind::Faces => self.faces.as_deref(),
        }
    }

    /// The flag for one kind of file, for a command that fills in or completes its name.
    pub fn path_mut(&mut self, kind: FileKind) -> &mut Option<PathBuf> {
        match kind {
            FileKind::Picture => &mut self.output,
            FileKind::Depth => &mut self.depth,
            FileKind::Normals => &mut self.normals,
            FileKind::Instances => &mut self.instances,
            FileKind::Faces => &mut self.faces,
        }
    }

    pub fn names_any_file(&self) -> bool {
        FileKind::ALL.iter().any(|&kind| self.path(kind).is_some())
    }

    /// The arrays that are asked for beside the picture.
    pub fn arrays(&self) -> Channels {
        Channels {
            depth: self.depth.is_some(),
            normals: self.normals.is_some(),
            instances: self.instances.is_some(),
            faces: self.faces.is_some(),
        }
    }

    /// Works out each file's format from its extension.
    ///
    /// # Errors
    ///
    /// Fails if two files have one name, if an extension does not suit its kind of file, or if a
    /// video is asked for that cannot be made.
    pub fn destination(&self, picture: PictureSettings) -> Outcome<Destination> {
        let mut names = Vec::new();
        let mut formats = Outputs::default();
        let mut video = None;

        for kind in FileKind::ALL {
            let Some(path) = self.path(kind) else {
                continue;
            };
            self.check_is_unique(kind, path)?;

            match (kind, lowercase_extension(path).as_str()) {
                (FileKind::Picture, "png") => formats.picture = Some(Format::Png),
                (FileKind::Picture, "jpg" | "jpeg") => {
                    let quality = picture.jpeg_quality;
                    formats.picture = Some(Format::Jpeg { quality });
                }
                (FileKind::Picture, extension) => {
                    let format = VideoFormat::from_extension(extension)
                        .ok_or_else(|| wrong_extension(kind, path))?;
                    video = Some(VideoSettings::new(path, format, self.fps, picture)?);
                    // The farm makes PNG files, and the video is encoded here.
                    formats.picture = Some(Format::Png);
                }
                (FileKind::Depth, "exr") => formats.exr = true,
                (_, "npy") => {}
                _ => return Err(wrong_extension(kind, path)),
            }

            let pattern = PathPattern::new(path);
            names.push(OutputName { kind, pattern });
        }

        Ok(Destination {
            formats,
            names,
            video,
        })
    }

    fn check_is_unique(&self, kind: FileKind, path: &Path) -> Outcome {
        for other in FileKind::ALL {
            if other != kind && self.path(other) == Some(path) {
                return Err(Failure::bad_file(path, "two outputs have this name"));
            }
        }
        Ok(())
    }
}

fn wrong_extension(kind: FileKind, path: &Path) -> Failure {
    let rule = match kind {
        FileKind::Picture => {
            "a picture's name must end in .png or .jpg, and a video's in .mp4, .webm or .gif"
        }
        FileKind::Depth => "a depth file's name must end in .npy or .exr",
        _ => "an array's name must end in .npy",
    };
    Failure::bad_file(path, rule)
}
