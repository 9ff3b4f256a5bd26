//! The most recently finished frame, which is kept on disk between runs.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use scanweave_encode::FrameBuffer;
use scanweave_viewer::LatestFrame;
use tokio::task::spawn_blocking;

const FILE_NAME: &str = "latest.png";

#[derive(Clone)]
enum Picture {
    /// Nobody has asked for it yet, so it has not been encoded.
    Pixels(Arc<FrameBuffer>),
    Png(Bytes),
}

/// The last frame of any job but a session, which the viewer serves as `/latest.png`.
pub(crate) struct LatestPicture {
    picture: Mutex<Option<Picture>>,
    /// Held while encoding, so that any number of requests cost one core at most.
    encoding: tokio::sync::Mutex<()>,
    /// The display's data folder, if it has one.
    folder: Option<PathBuf>,
}

impl LatestPicture {
    /// Begins with the frame that an earlier run saved, if there is one.
    ///
    /// # Errors
    ///
    /// Fails if the folder cannot be made, or written in.
    pub fn open(folder: Option<PathBuf>) -> io::Result<Self> {
        let mut picture = None;
        if let Some(folder) = &folder {
            std::fs::create_dir_all(folder)?;
            // This shows at once whether the folder can be written in.
            tempfile::tempfile_in(folder)?;

            if let Ok(png) = std::fs::read(folder.join(FILE_NAME)) {
                picture = Some(Picture::Png(png.into()));
            }
        }

        Ok(Self {
            picture: Mutex::new(picture),
            encoding: tokio::sync::Mutex::default(),
            folder,
        })
    }

    /// Replaces the frame with one that the display has woven.
    pub fn set_pixels(&self, frame: Arc<FrameBuffer>) {
        *self.picture.lock() = Some(Picture::Pixels(frame));
    }

    /// Replaces the frame with one that a worker has encoded.
    pub fn set_png(&self, png: Bytes) {
        *self.picture.lock() = Some(Picture::Png(png));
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
        let picture = self.picture.lock().clone()?;
        let frame = match picture {
            Picture::Png(png) => return Some(png),
            Picture::Pixels(frame) => frame,
        };

        let pixels = frame.clone();
        let Ok(Ok(png)) = spawn_blocking(move || pixels.to_png()).await else {
            return None;
        };
        let png = Bytes::from(png);

        // Keep the PNG, unless a newer frame has come meanwhile.
        let mut picture = self.picture.lock();
        if let Some(Picture::Pixels(current)) = &*picture
            && Arc::ptr_eq(current, &frame)
        {
            *picture = Some(Picture::Png(png.clone()));
        }
        Some(png)
    }
}

impl LatestFrame for LatestPicture {
    fn png(&self) -> Pin<Box<dyn Future<Output = Option<Bytes>> + Send + '_>> {
        Box::pin(self.encoded())
    }
}

fn write_atomically(folder: &Path, png: &[u8]) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(png)?;
    file.persist(folder.join(FILE_NAME))?;
    Ok(())
}
