//! A live session: frames are drawn as they are asked for.

use std::sync::Arc;

use scanweave_proto::{Address, Exhibit, JobRequest, Layout, LinkError, Shot};
use scanweave_scene::{ChunkId, Scene};

use crate::line::Line;
use crate::{Error, Event, Upload};

/// A scene that the workers hold, ready to draw. Dropping it ends the session.
pub struct Session {
    line: Line,
    scene: ChunkId,
}

impl Session {
    /// Uploads what the master lacks of a scene. With an exhibit, the viewer offers the scene for as long
    /// as the session is open.
    pub async fn open(
        master: &Address,
        scene: &Arc<Scene>,
        exhibit: Option<Exhibit>,
    ) -> Result<Self, Error> {
        Self::open_with(master, Upload::to(master, scene).await?, exhibit, None).await
    }

    /// Opens a session on a scene that another session exhibits.
    pub async fn join(master: &Address, scene: ChunkId) -> Result<Self, Error> {
        Self::open_with(master, Upload::known(scene), None, None).await
    }

    /// Opens one on a scene whose chunks have been named, with the workers in a layout that those who join it get too.
    pub async fn open_with(
        master: &Address,
        scene: Upload,
        exhibit: Option<Exhibit>,
        layout: Option<Layout>,
    ) -> Result<Self, Error> {
        let open = JobRequest::Open {
            scene: scene.id(),
            chunks: scene.chunk_ids(),
            exhibit: exhibit.map(Box::new),
            layout,
        };
        let mut line = Line::open(master, master.session().await, open).await?;
        line.supply(master, &scene).await?;
        Ok(Self {
            line,
            scene: scene.id(),
        })
    }

    /// The id by which the farm knows the scene.
    pub fn scene(&self) -> ChunkId {
        self.scene
    }

    /// Asks for a frame. [`Shot::MAX_IN_FLIGHT`] are drawn at once; one more may wait, and is skipped if a
    /// newer one comes.
    pub async fn shoot(&mut self, shot: Shot) -> Result<(), Error> {
        shot.check()?;
        self.line.acknowledge().await;
        self.line.send(JobRequest::Shot(shot)).await
    }

    /// The next event; see [`Run::next`](crate::Run::next).
    pub async fn next(&mut self) -> Result<Event, Error> {
        self.line.next().await?.ok_or(LinkError::Closed.into())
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
