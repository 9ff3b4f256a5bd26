//! The most recently finished frame, which is kept on disk between runs.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use scanweave_proto::FrameKey;
use scanweave_viewer::LatestFrame;
use tokio::task::spawn_blocking;

use crate::memory::{Memory, PooledBuffer, Reservation, buffer_bytes};

const FILE_NAME: &str = "latest.png";

#[derive(Clone)]
enum Picture {
    /// Nobody has asked for it yet, so it has not been encoded.
    Pixels(Arc<PooledBuffer>),
    Png {
        png: Bytes,
        _room: Arc<Reservation>,
    },
}

#[derive(Default)]
struct Shown {
    picture: Option<Picture>,
    /// The frame that it is of, unless an earlier run saved it.
    key: Option<FrameKey>,
}

/// The last frame of any job but a session, which the viewer serves as `/latest.png`. It counts
/// against the display's memory, and makes way for a frame that needs the room.
pub(crate) struct LatestPicture {
    shown: Mutex<Shown>,
    /// Held while encoding, so that any number of requests cost one core at most.
    encoding: tokio::sync::Mutex<()>,
    /// The display's data folder, if it has one.
    folder: Option<PathBuf>,
    memory: Arc<Memory>,
}

impl LatestPicture {
    /// Begins with the frame that an earlier run saved, if there is one.
    ///
    /// # Errors
    ///
    /// Fails if the folder cannot be made, or written in.
    pub fn open(folder: Option<PathBuf>, memory: Arc<Memory>) -> io::Result<Self> {
        let mut shown = Shown::default();
        if let Some(folder) = &folder {
            std::fs::create_dir_all(folder)?;
            // This shows at once whether the folder can be written in.
            tempfile::tempfile_in(folder)?;

            if let Ok(png) = std::fs::read(folder.join(FILE_NAME)) {
                shown.picture = Some(counted_png(png.into(), &memory));
            }
        }

        Ok(Self {
            shown: Mutex::new(shown),
            encoding: tokio::sync::Mutex::default(),
            folder,
            memory,
        })
    }

    /// Replaces the frame with one that has not been encoded as a PNG.
    pub fn set_pixels(&self, key: FrameKey, frame: PooledBuffer) {
        self.set(key, Picture::Pixels(Arc::new(frame)));
    }

    /// Replaces the frame with a PNG.
    pub fn set_png(&self, key: FrameKey, png: Bytes) {
        self.set(key, counted_png(png, &self.memory));
    }

    /// Shows a frame, unless a later one of the same job has overtaken it.
    fn set(&self, key: FrameKey, picture: Picture) {
        let mut shown = self.shown.lock();
        let is_overtaken = shown.key.is_some_and(|last| {
            let is_same_job = last.attempt == key.attempt && last.plan.master == key.plan.master;
            is_same_job && last.frame > key.frame
        });
        if !is_overtaken {
            shown.picture = Some(picture);
            shown.key = Some(key);
        }
    }

    /// Shows nothing until the next frame comes, if the picture takes more than some bytes.
    pub fn forget_if_larger_than(&self, bytes: u64) {
        let mut shown = self.shown.lock();
        let held_bytes = match &shown.picture {
            Some(Picture::Pixels(frame)) => buffer_bytes(frame.look()),
            Some(Picture::Png { png, .. }) => png.len() as u64,
            None => 0,
        };
        if held_bytes > bytes {
            *shown = Shown::default();
        }
    }

    /// Writes the frame to the data folder, if there is one.
    pub async fn save(&self) {
        let Some(folder) = self.folder.clone() else {
            return;
        };
        let Some(png) = self.png().await else {
            return;
        };

        let written = spawn_blocking(move || write_atomically(&folder, &png)).await;
        if let Ok(Err(error)) = written {
            tracing::warn!(%error, "cannot keep the latest frame");
        }
    }

    /// The picture as a PNG. It is encoded when it is first asked for.
    async fn encoded(&self) -> Option<Bytes> {
        let _turn = self.encoding.lock().await;
        let picture = self.shown.lock().picture.clone()?;
        let frame = match picture {
            Picture::Png { png, .. } => return Some(png),
            Picture::Pixels(frame) => frame,
        };

        let pixels = frame.clone();
        let Ok(Ok(png)) = spawn_blocking(move || pixels.to_png()).await else {
            return None;
        };
        let png = Bytes::from(png);

        // Keep the PNG, unless a newer frame has come meanwhile.
        let picture = &mut self.shown.lock().picture;
        if let Some(Picture::Pixels(current)) = &*picture
            && Arc::ptr_eq(current, &frame)
        {
            *picture = Some(counted_png(png.clone(), &self.memory));
        }
        Some(png)
    }
}

impl LatestFrame for LatestPicture {
    fn png(&self) -> Pin<Box<dyn Future<Output = Option<Bytes>> + Send + '_>> {
        Box::pin(self.encoded())
    }
}

fn counted_png(png: Bytes, memory: &Arc<Memory>) -> Picture {
    let room = memory.count(png.len() as u64);
    Picture::Png {
        png,
        _room: Arc::new(room),
    }
}

fn write_atomically(folder: &Path, png: &[u8]) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(png)?;
    file.persist(folder.join(FILE_NAME))?;
    Ok(())
}
