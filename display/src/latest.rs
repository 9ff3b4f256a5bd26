//! The most recently finished frame, which is kept on disk between runs.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use scanweave_encode::FrameBuffer;
use scanweave_viewer::LatestFrame;

const FILE: &str = "latest.png";

#[derive(Clone)]
enum Picture {
    Raw(Arc<FrameBuffer>),
    Png(Bytes),
}

pub(crate) struct Latest {
    picture: Mutex<Option<Picture>>,
    /// Held while encoding, so that any number of requests cost one core at most.
    encoding: tokio::sync::Mutex<()>,
    folder: Option<PathBuf>,
}

impl Latest {
    pub fn open(folder: Option<PathBuf>) -> io::Result<Self> {
        if let Some(folder) = &folder {
            std::fs::create_dir_all(folder)?;
            tempfile::tempfile_in(folder)?;
        }
        let stored = folder
            .as_ref()
            .and_then(|folder| std::fs::read(folder.join(FILE)).ok());
        Ok(Self {
            picture: Mutex::new(stored.map(|png| Picture::Png(png.into()))),
            encoding: Default::default(),
            folder,
        })
    }

    pub fn set(&self, frame: Arc<FrameBuffer>) {
        *self.picture.lock() = Some(Picture::Raw(frame));
    }

    pub fn set_png(&self, png: Bytes) {
        *self.picture.lock() = Some(Picture::Png(png));
    }

    /// The frame, which is encoded when it is first asked for.
    pub async fn png(&self) -> Option<Bytes> {
        let _turn = self.encoding.lock().await;
        let picture = self.picture.lock().clone();
        let frame = match picture? {
            Picture::Png(png) => return Some(png),
            Picture::Raw(frame) => frame,
        };
        let source = frame.clone();
        let png = Bytes::from(
            tokio::task::spawn_blocking(move || source.to_png())
                .await
                .ok()?
                .ok()?,
        );
        let mut picture = self.picture.lock();
        if matches!(&*picture, Some(Picture::Raw(held)) if Arc::ptr_eq(held, &frame)) {
            *picture = Some(Picture::Png(png.clone()));
        }
        Some(png)
    }

    /// Writes the frame to the data folder, if there is one.
    pub async fn save(&self) {
        if let Some(folder) = self.folder.clone()
            && let Some(png) = self.png().await
            && let Ok(Err(error)) = tokio::task::spawn_blocking(move || write(&folder, &png)).await
        {
            tracing::warn!(%error, "cannot keep the latest frame");
        }
    }
}

impl LatestFrame for Latest {
    async fn png(&self) -> Option<Bytes> {
        Latest::png(self).await
    }
}

fn write(folder: &Path, png: &[u8]) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(png)?;
    Ok(file.persist(folder.join(FILE)).map(drop)?)
}
