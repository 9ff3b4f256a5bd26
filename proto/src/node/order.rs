//! The master's orders for frames, which pass from worker to worker.

use std::sync::Arc;

use scanweave_scene::{Array, Camera, DAffine3, Encoding, Look, Overlay, RenderOptions};

use crate::{Deal, File, FileKind, Format, FrameKey, Station};

/// The most frames of one job that are drawn at once, unless workers draw whole frames.
pub const MAX_WINDOW: usize = 64;
/// The most frames of one session that are drawn at once.
pub const MAX_SESSION_WINDOW: usize = 8;

/// A way by which orders pass from worker to worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrderRoute {
    /// Each worker passes them to the next, as in the papers.
    Chain,
    /// Each worker passes them to several others, so that none is far from the master.
    Tree,
}

impl OrderRoute {
    /// Every route.
    pub const ALL: [Self; 2] = [Self::Chain, Self::Tree];
}

/// One frame to draw. It goes straight to its workers if they are few, and otherwise by a
/// [`OrderRoute`].
#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    /// The frame that is ordered.
    pub key: FrameKey,
    /// How the frame is drawn, and which files it becomes.
    pub spec: FrameSpec,
    /// New places for some instances, by their numbers. The rest stand where the scene has them.
    pub moves: Vec<(u32, DAffine3)>,
    /// What the display lays over the picture.
    pub overlay: Arc<Overlay>,
    /// Where the scene is seen from.
    pub camera: Camera,
    /// Which worker draws which part.
    pub deal: Deal,
    /// The job's claim on the workers' time.
    pub priority: Priority,
    /// The job's stations, which are the same in all its orders under one plan. It is empty if each
    /// worker runs every stage.
    pub stations: Arc<[Station]>,
    /// Whether this is the job's last frame.
    pub is_last: bool,
    /// Whether workers draw only the areas that they [claim](crate::WorkerReport::Claim), and not
    /// their part of the deal.
    pub is_claimed: bool,
}

impl Order {
    /// The overlay, if a worker's band of this number is to carry it. A frame needs every band, so
    /// the display has the overlay in time.
    pub fn overlay_for(&self, band: u32) -> Option<Arc<Overlay>> {
        let Overlay(marks) = &*self.overlay;
        if band == 0 && !marks.is_empty() {
            Some(self.overlay.clone())
        } else {
            None
        }
    }
}

/// A job's claim on the workers' time, beside other jobs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    /// A session goes before every batch.
    Session,
    /// Batches share the time that is left, each in proportion to its
    /// [`Terms::priority`](crate::Terms::priority), which is at least 1.
    Batch(u32),
}

/// How a frame is drawn, and which files it becomes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FrameSpec {
    /// How the frame is drawn.
    pub options: RenderOptions,
    /// The picture's format, or `None` if no picture is wanted.
    pub picture: Option<Format>,
    /// Whether a file is wanted for each array in [`Look::data`].
    pub data_files: bool,
    /// Whether the depth file is OpenEXR, and not a NumPy array.
    pub exr: bool,
}

impl FrameSpec {
    /// The part of the options that says how large the frame is, and what each pixel holds.
    pub fn look(&self) -> &Look {
        self.options.look()
    }

    /// The number of files that the frame becomes.
    pub fn file_count(&self) -> usize {
        self.encodings().len()
    }

    /// Makes the frame's files, by calling `encode` for each. One for which it returns `None` is
    /// left out.
    ///
    /// # Errors
    ///
    /// Fails with the first error that `encode` returns.
    pub fn make_files<E>(
        &self,
        frame: u32,
        encode: impl Fn(Encoding) -> Result<Option<Vec<u8>>, E>,
    ) -> Result<Vec<File>, E> {
        let mut files = Vec::new();
        for (kind, encoding) in self.encodings() {
            if let Some(bytes) = encode(encoding)? {
                let data = bytes.into();
                files.push(File { frame, kind, data });
            }
        }
        Ok(files)
    }

    /// Each file that is wanted, in the order of [`FileKind::ALL`].
    fn encodings(&self) -> Vec<(FileKind, Encoding)> {
        let mut wanted = Vec::new();
        if let Some(format) = self.picture {
            let encoding = match format {
                Format::Png => Encoding::Png,
                Format::Jpeg { quality } => Encoding::Jpeg { quality },
            };
            wanted.push((FileKind::Picture, encoding));
        }
        if !self.data_files {
            return wanted;
        }

        let arrays = self.look().data;
        if arrays.depth && self.exr {
            wanted.push((FileKind::Depth, Encoding::DepthExr));
        } else if arrays.depth {
            wanted.push((FileKind::Depth, Encoding::Npy(Array::Depth)));
        }
        if arrays.normals {
            wanted.push((FileKind::Normals, Encoding::Npy(Array::Normals)));
        }
        if arrays.instances {
            wanted.push((FileKind::Instances, Encoding::Npy(Array::Instances)));
        }
        if arrays.faces {
            wanted.push((FileKind::Faces, Encoding::Npy(Array::Faces)));
        }
        wanted
    }
}
