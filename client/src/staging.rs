//! Uploads a scene one input at a time, so that the whole need never be in the client's memory.

use std::collections::HashMap;
use std::sync::Arc;

use scanweave_proto::{Address, JobRequest, LinkError};
use scanweave_scene::{Chunk, ChunkId, Manifest, Scene};

use crate::line::Line;
use crate::{Error, Upload};

type Reader = Box<dyn Fn(usize) -> Result<Scene, String> + Send + Sync>;

/// The inputs of a scene that have gone to a master so far. Together they make what [`Scene::merge`] would.
pub struct Staging {
    master: Address,
    /// The master keeps the chunks while this is open.
    line: Option<Line>,
    manifests: Vec<Arc<Manifest>>,
    inputs: HashMap<ChunkId, usize>,
    uploaded: usize,
}

/// What an [`Upload`] keeps of its staging.
pub(crate) struct Staged {
    /// The number of the input that has each chunk.
    pub inputs: HashMap<ChunkId, usize>,
    pub read_again: Reader,
    pub uploaded: usize,
    _line: tokio::sync::Mutex<Option<Line>>,
}

impl Staging {
    /// Nothing is sent until the first input is added.
    pub fn new(master: &Address) -> Self {
        Self {
            master: master.clone(),
            line: None,
            manifests: Vec::new(),
            inputs: HashMap::new(),
            uploaded: 0,
        }
    }

    /// Uploads what the master lacks of the next input.
    pub async fn add(&mut self, scene: &Arc<Scene>) -> Result<(), Error> {
        let upload = Upload::hashed(scene).await?;
        if let Some(Chunk::Manifest(manifest)) = upload.chunks.get(&upload.id()) {
            self.send(manifest.chunks().into(), &upload).await?;
            self.inputs.extend(
                manifest
                    .chunks()
                    .iter()
                    .map(|id| (*id, self.manifests.len())),
            );
            self.manifests.push(manifest.clone());
        }
        Ok(())
    }

    /// Once a master has been reached, its going away is no failure: the job will bring what it lacks.
    async fn send(&mut self, ids: Vec<ChunkId>, upload: &Upload) -> Result<(), Error> {
        let sent = async {
            let mut line = match self.line.take() {
                Some(mut line) => line.send(JobRequest::Stage(ids)).await.map(|()| line)?,
                None => {
                    Line::open(
                        &self.master,
                        self.master.run_job().await,
                        JobRequest::Stage(ids),
                    )
                    .await?
                }
            };
            self.uploaded += line.supply(&self.master, upload).await?;
            self.line = Some(line);
            Ok(())
        };
        match sent.await {
            Err(Error::Lost(error) | Error::Unreachable(_, error))
                if !self.manifests.is_empty() && !matches!(error, LinkError::Refused(_)) =>
            {
                Ok(())
            }
            sent => sent,
        }
    }

    /// The whole scene. If the master loses a chunk, `read_again` is called with the number of its input.
    pub async fn finish(
        mut self,
        read_again: impl Fn(usize) -> Result<Scene, String> + Send + Sync + 'static,
    ) -> Result<Upload, Error> {
        let manifest = Chunk::Manifest(Manifest::merge(&self.manifests)?.into());
        let id = ChunkId::of(&manifest.encode());
        let mut upload = Upload::known(id);
        // The answer to this shows that the last input has been stored.
        self.send(Vec::new(), &upload).await?;
        let Self {
            line,
            inputs,
            uploaded,
            ..
        } = self;
        upload.chunks = Arc::new([(id, manifest)].into());
        upload.staged = Some(
            Staged {
                inputs,
                read_again: Box::new(read_again),
                uploaded,
                _line: line.into(),
            }
            .into(),
        );
        Ok(upload)
    }
}
