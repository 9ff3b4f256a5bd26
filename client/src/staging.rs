//! Uploads a scene one input at a time, so that the whole need never be in the client's memory.

use std::collections::HashMap;
use std::sync::Arc;

use scanweave_proto::{Address, JobRequest, LinkError};
use scanweave_scene::{Chunk, ChunkId, Manifest, Scene};
use tokio::sync::Mutex;

use crate::connection::MasterConnection;
use crate::{Error, Upload};

/// Reads an input by its number, or says why it cannot.
type InputReader = Box<dyn Fn(usize) -> Result<Scene, String> + Send + Sync>;

/// Uploads a scene to a master one input at a time, so that the whole need never be in memory.
///
/// [`Staging::add`] each input, and then call [`Staging::finish`]. Together the inputs make the
/// scene that [`Scene::merge`] would.
pub struct Staging {
    master: Address,
    /// The master keeps the staged chunks while this is open.
    connection: Option<MasterConnection>,
    /// The manifest of each input so far.
    manifests: Vec<Arc<Manifest>>,
    /// The number of the input that has each chunk.
    input_of_chunk: HashMap<ChunkId, usize>,
    uploaded_chunks: usize,
}

/// What an [`Upload`] keeps of its [`Staging`].
pub(crate) struct StagedInputs {
    /// The number of the input that has each chunk.
    pub input_of_chunk: HashMap<ChunkId, usize>,
    pub read_again: InputReader,
    pub uploaded_chunks: usize,
    /// The master keeps the staged chunks while this is open. The mutex is never locked: it only
    /// makes an `Upload` `Sync`.
    _connection: Mutex<Option<MasterConnection>>,
}

impl Staging {
    /// Prepares to stage a scene on a master. Nothing is sent until the first input is added.
    pub fn new(master: &Address) -> Self {
        Self {
            master: master.clone(),
            connection: None,
            manifests: Vec::new(),
            input_of_chunk: HashMap::new(),
            uploaded_chunks: 0,
        }
    }

    /// Uploads the chunks of the next input that the master lacks. Inputs are numbered from 0, in
    /// the order in which they are added.
    ///
    /// # Errors
    ///
    /// Fails if the master refuses the chunks, or if it cannot be reached for the first input. A
    /// master that goes away later is no failure, because the job will bring what it lacks.
    pub async fn add(&mut self, scene: &Arc<Scene>) -> Result<(), Error> {
        let upload = Upload::hashed(scene).await?;
        let Some(manifest) = upload.manifest() else {
            return Ok(());
        };
        self.stage(manifest.chunks().into(), &upload).await?;

        let input = self.manifests.len();
        for &id in manifest.chunks() {
            self.input_of_chunk.insert(id, input);
        }
        self.manifests.push(manifest.clone());
        Ok(())
    }

    /// Ends the staging, and returns the whole scene for a job or a session to use.
    ///
    /// If the master later turns out to have lost a chunk, `read_again` is called with the number
    /// of the chunk's input, on a thread where it may block. It must give the same scene as before.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Job`] if the inputs cannot be merged into one scene, and otherwise if
    /// the master has refused the last input.
    pub async fn finish(
        mut self,
        read_again: impl Fn(usize) -> Result<Scene, String> + Send + Sync + 'static,
    ) -> Result<Upload, Error> {
        let manifest = Chunk::Manifest(Manifest::merge(&self.manifests)?.into());
        let id = ChunkId::of(&manifest.encode());

        // The answer to an empty request shows that the last input has been stored.
        self.stage(Vec::new(), &Upload::without_chunks(id)).await?;

        let staged = StagedInputs {
            input_of_chunk: self.input_of_chunk,
            read_again: Box::new(read_again),
            uploaded_chunks: self.uploaded_chunks,
            _connection: Mutex::new(self.connection),
        };
        Ok(Upload::from_staged(id, manifest, staged))
    }

    /// Offers chunks to the master. Once it has taken an input, its going away is no failure.
    async fn stage(&mut self, ids: Vec<ChunkId>, upload: &Upload) -> Result<(), Error> {
        let has_reached_master = !self.manifests.is_empty();
        match self.try_stage(ids, upload).await {
            Err(error) if has_reached_master && is_master_away(&error) => Ok(()),
            result => result,
        }
    }

    /// Offers chunks to the master, and uploads those that it lacks. A failure drops the
    /// connection, so that the next call makes another.
    async fn try_stage(&mut self, ids: Vec<ChunkId>, upload: &Upload) -> Result<(), Error> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => MasterConnection::for_job(&self.master).await?,
        };

        connection.send(JobRequest::Stage(ids)).await?;
        self.uploaded_chunks += connection.upload_missing(&self.master, upload).await?;
        self.connection = Some(connection);
        Ok(())
    }
}

/// Whether an error means that the link failed, and not that anything was refused.
fn is_master_away(error: &Error) -> bool {
    match error {
        Error::Lost(cause) | Error::Unreachable(_, cause) => {
            !matches!(cause, LinkError::Refused(_))
        }
        Error::Job(_) | Error::Failed(_) => false,
    }
}
