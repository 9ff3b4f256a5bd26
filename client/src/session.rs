//! A live session: frames are drawn as they are asked for.

use std::sync::Arc;

use scanweave_proto::{
    Address, Exhibit, ExhibitSpec, FailureCause, JobRequest, Layout, LinkError, Shot, ShotSpec,
};
use scanweave_scene::{ChunkId, RenderOptions, Scene};

use crate::connection::MasterConnection;
use crate::{Error, Event, Upload};

/// A scene that the workers hold, ready to draw. Ask for frames with [`Session::shoot`], and take
/// them with [`Session::next`].
///
/// Dropping it ends the session. A session does not call the master again if its link ends.
pub struct Session {
    connection: MasterConnection,
    scene: ChunkId,
}

impl Session {
    /// Opens a session, and uploads the chunks of its scene that the master lacks. With an exhibit,
    /// the viewer offers the scene for as long as the session is open.
    ///
    /// # Errors
    ///
    /// Fails if the master cannot be reached, refuses the session, or is lost during the upload.
    pub async fn open(
        master: &Address,
        scene: &Arc<Scene>,
        exhibit: Option<Exhibit>,
    ) -> Result<Self, Error> {
        let scene = Upload::to(master, scene).await?;
        Self::open_with(master, scene, exhibit, None).await
    }

    /// Opens a session on a scene that another session exhibits, by that one's [`Session::scene`].
    /// Nothing is uploaded.
    ///
    /// # Errors
    ///
    /// Fails if the master cannot be reached, or refuses the session. If the farm does not have the
    /// scene, that is found later, and [`Session::next`] fails.
    pub async fn join(master: &Address, scene: ChunkId) -> Result<Self, Error> {
        Self::open_with(master, Upload::without_chunks(scene), None, None).await
    }

    /// Opens a session on a scene that has been prepared as an [`Upload`].
    ///
    /// With an exhibit, the viewer offers the scene for as long as the session is open. Sessions
    /// that [join](Session::join) this one get its layout too. With no layout the master chooses.
    ///
    /// # Errors
    ///
    /// Fails if the master cannot be reached, refuses the session, or is lost during the upload.
    pub async fn open_with(
        master: &Address,
        scene: Upload,
        exhibit: Option<Exhibit>,
        layout: Option<Layout>,
    ) -> Result<Self, Error> {
        Self::open_spec(master, scene, exhibit.map(ExhibitSpec::from), layout).await
    }

    /// Opens a session whose exhibit the viewer first shows with `options`, and not with the
    /// exhibit's look. Sessions that [join](Session::join) this one get its layout too.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the options are out of range. It also fails if the master
    /// cannot be reached, refuses the session, or is lost during the upload.
    pub async fn open_with_options(
        master: &Address,
        scene: Upload,
        exhibit: Exhibit,
        options: RenderOptions,
        layout: Option<Layout>,
    ) -> Result<Self, Error> {
        options.check()?;
        let exhibit = ExhibitSpec::new(exhibit, options);
        Self::open_spec(master, scene, Some(exhibit), layout).await
    }

    async fn open_spec(
        master: &Address,
        scene: Upload,
        exhibit: Option<ExhibitSpec>,
        layout: Option<Layout>,
    ) -> Result<Self, Error> {
        let request = JobRequest::Open {
            scene: scene.id(),
            chunks: scene.chunk_ids(),
            exhibit: exhibit.map(Box::new),
            layout,
        };

        let mut connection = MasterConnection::for_session(master).await?;
        connection.send(request).await?;
        connection.upload_missing(master, &scene).await?;
        Ok(Self {
            connection,
            scene: scene.id(),
        })
    }

    /// The id by which the farm knows the session's scene.
    pub fn scene(&self) -> ChunkId {
        self.scene
    }

    /// Asks for a frame, and does not wait for it. [`Shot::MAX_IN_FLIGHT`] shots are drawn at once,
    /// or more if the farm's links have a delay. One more may wait, and is skipped if a newer one
    /// comes.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the shot does not pass [`Shot::check`], and otherwise if the
    /// session has ended.
    pub async fn shoot(&mut self, shot: Shot) -> Result<(), Error> {
        self.shoot_spec(shot.into()).await
    }

    /// Asks for a frame that is drawn with `options`, and not with the shot's look. It takes its
    /// turn among the shots of [`Session::shoot`].
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the shot or the options are out of range, and otherwise if the
    /// session has ended.
    pub async fn shoot_with_options(
        &mut self,
        shot: Shot,
        options: RenderOptions,
    ) -> Result<(), Error> {
        let mut spec = ShotSpec::from(shot);
        spec.options = options;
        self.shoot_spec(spec).await
    }

    /// Asks for a frame by a shot that is given as the farm holds it.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the shot is out of range, and otherwise if the session has
    /// ended.
    #[doc(hidden)]
    pub async fn shoot_spec(&mut self, shot: ShotSpec) -> Result<(), Error> {
        shot.check()?;
        self.connection.acknowledge().await;
        self.connection.send(JobRequest::Shot(shot)).await
    }

    /// Waits for the next event, such as a finished frame.
    ///
    /// Asking for an event tells the farm that the last frame has been dealt with, which lets it
    /// draw another. Nothing is lost if the future is dropped.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Failed`] if the farm gives the session up, and with [`Error::Lost`] if
    /// the link to the master ends.
    pub async fn next(&mut self) -> Result<Event, Error> {
        let event = self.connection.next_event().await?;
        event.ok_or(Error::Lost(LinkError::Closed))
    }

    /// Why the farm gave the session up, once a call has failed with [`Error::Failed`].
    #[doc(hidden)]
    pub fn failure_cause(&self) -> Option<FailureCause> {
        self.connection.failure_cause()
    }

    /// Keeps the session and its exhibit open, ignoring its events, and returns the error that at
    /// last ends it.
    pub async fn hold(mut self) -> Error {
        loop {
            if let Err(error) = self.next().await {
                return error;
            }
        }
    }
}
