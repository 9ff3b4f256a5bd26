//! A live session: frames are drawn as they are asked for.

use std::sync::Arc;

use scanweave_proto::{Address, Exhibit, JobRequest, LinkError, Shot};
use scanweave_scene::{Chunk, ChunkId, Scene};

use crate::{Error, Event, Run, upload};

/// A scene that the workers hold, ready to draw. Dropping it ends the session.
pub struct Session {
    run: Run,
    scene: ChunkId,
}

impl Session {
    /// Uploads what the master lacks of a scene. With an exhibit, the viewer offers the scene for as long
    /// as the session is open.
    pub async fn open(master: &Address, scene: &Arc<Scene>, exhibit: Option<Exhibit>) -> Result<Self, Error> {
        let (scene, chunks) = upload::name(scene, master).await?;
        Self::begin(master, scene, chunks, exhibit).await
    }

    /// Opens a session on a scene that another session exhibits.
    pub async fn join(master: &Address, scene: ChunkId) -> Result<Self, Error> {
        Self::begin(master, scene, Vec::new(), None).await
    }

    async fn begin(
        master: &Address,
        scene: ChunkId,
        chunks: Vec<(ChunkId, Chunk)>,
        exhibit: Option<Exhibit>,
    ) -> Result<Self, Error> {
        let link = master.session().await.map_err(|error| Error::Unreachable(master.clone(), error))?;
        let open = JobRequest::Open { scene, chunks: upload::ids(&chunks), exhibit: exhibit.map(Box::new) };
        Ok(Self { run: Run::begin(link, open, chunks).await?, scene })
    }

    /// The id by which the farm knows the scene.
    pub fn scene(&self) -> ChunkId {
        self.scene
    }

    /// Asks for a frame. [`Shot::MAX_IN_FLIGHT`] are drawn at once; one more may wait, and is skipped if a
    /// newer one comes.
    pub async fn shoot(&mut self, shot: Shot) -> Result<(), Error> {
        shot.check()?;
        self.run.acknowledge().await;
        self.run.send(JobRequest::Shot(shot)).await
    }

    /// The next event; see [`Run::next`].
    pub async fn next(&mut self) -> Result<Event, Error> {
        self.run.next().await?.ok_or(LinkError::Closed.into())
    }

    /// Keeps an exhibit open until the session fails.
    pub async fn hold(mut self) -> Error {
        loop {
            if let Err(error) = self.next().await {
                return error;
            }
        }
    }
}
