//! Describes what each file was made from, for its stamp.
//!
//! The descriptions are a stored format: if they change, `--resume` no longer recognises the files
//! that earlier releases wrote.

use std::sync::Arc;

use scanweave_client::{FileKind, JobStatus, Outputs};
use scanweave_proto::JobSpec;
use scanweave_scene::{Channels, ChunkId};

/// What a job's files are made from.
#[derive(Clone)]
pub(crate) enum Provenance {
    /// A job that this command submits.
    Rendered { scene: ChunkId, job: Arc<JobSpec> },
    /// A detached job, of which this command knows only what the master lists.
    Fetched { job_description: String },
}

impl Provenance {
    /// The provenance of the files of `scanweave render`. `scene` must be a hash of the contents.
    pub fn rendered(scene: ChunkId, job: JobSpec) -> Self {
        let job = Arc::new(job);
        Self::Rendered { scene, job }
    }

    /// The provenance of the files of `scanweave jobs fetch`.
    pub fn fetched(job: &JobStatus) -> Self {
        let job_description = format!("job {} of {} at {}", job.id, job.scene, job.submitted);
        Self::Fetched { job_description }
    }

    /// Bytes that differ between any two files that may differ.
    pub(super) fn describe(&self, frame: u32, kind: FileKind) -> Vec<u8> {
        match self {
            Self::Rendered { scene, job } => {
                let job_bytes = job_for_one_file(job, frame, kind).to_bytes();
                [&scene.0[..], &[kind as u8], &job_bytes].concat()
            }
            Self::Fetched { job_description } => {
                format!("{job_description}: {frame} {}", kind as u8).into_bytes()
            }
        }
    }
}

/// Strips a job down to what one file depends on: the options, its frame's camera and its own
/// format. So a job can be resumed with more frames, other arrays or another layout.
fn job_for_one_file(job: &JobSpec, frame: u32, kind: FileKind) -> JobSpec {
    let camera = job.cameras.get(frame as usize).copied();
    JobSpec {
        options: job.options.clone().with_arrays(Channels::default()),
        cameras: Vec::from_iter(camera),
        outputs: Outputs {
            picture: job.outputs.picture.filter(|_| kind == FileKind::Picture),
            last_only: false,
            exr: job.outputs.exr && kind == FileKind::Depth,
        },
        stripe_rows: None,
        layout: None,
        max_workers: None,
    }
}
