//! A live session: frames are drawn as they are asked for.

use std::sync::Arc;

use scanweave_proto::{
    Address, Exhibit, ExhibitSpec, FailureCause, JobRequest, Layout, LinkError, Shot, ShotSpec,
};
use scanweave_scene::{ChunkId, RenderOptions, Scene};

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
        Self::open_spec(master, scene, exhibit.map(Into::into), layout).await
    }

    /// Like [`Session::open_with`], but the viewer first shows the exhibit with `options`, and the
    /// exhibit's look is not used.
    ///
    /// # Errors
    ///
    /// Fails if the options are out of range, or if the master cannot be reached or refuses the scene.
    pub async fn open_with_options(
        master: &Address,
        scene: Upload,
        exhibit: Exhibit,
        options: RenderOptions,
        layout: Option<Layout>,
    ) -> Result<Self, Error> {
        options.check()?;
        Self::open_spec(
            master,
            scene,
            Some(ExhibitSpec::new(exhibit, options)),
            layout,
        )
        .await
    }

    async fn open_spec(
        master: &Address,
        scene: Upload,
        exhibit: Option<ExhibitSpec>,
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
        self.shoot_spec(shot.into()).await
    }

    /// Like [`Session::shoot`], but the frame is drawn with `options`, and the shot's look is not used.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the shot or the options are out of range, and otherwise if the session has ended.
    pub async fn shoot_with_options(
        &mut self,
        shot: Shot,
        options: RenderOptions,
    ) -> Result<(), Error> {
        self.shoot_spec(ShotSpec {
            options,
            ..shot.into()
        })
        .await
    }

    /// What [`Session::shoot`] and [`Session::shoot_with_options`] both come to.
    #[doc(hidden)]
    pub async fn shoot_spec(&mut self, shot: ShotSpec) -> Result<(), Error> {
        shot.check()?;
        self.line.acknowledge().await;
        self.line.send(JobRequest::Shot(shot)).await
    }

    /// The next event; see [`Run::next`](crate::Run::next).
    pub async fn next(&mut self) -> Result<Event, Error> {
        self.line.next().await?.ok_or(LinkError::Closed.into())
    }

    /// Why the farm gave the session up, once a call has failed with [`Error::Failed`].
    #[doc(hidden)]
    pub fn failure_cause(&self) -> Option<FailureCause> {
        self.line.failure_cause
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
