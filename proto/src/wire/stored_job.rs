//! The form in which a job is stored. Job databases hold these bytes, and `--resume` stamps their
//! hash, so the same job must always give the same bytes.

use prost::Message as _;
use scanweave_scene::{Camera, Invalid, require};

use super::values::{camera, files, layout, options};
use super::{pb, required};
use crate::{Job, JobSpec};

impl Job {
    /// The form in which a job is stored: a `StoredJob` message of `scanweave.proto`.
    pub fn to_bytes(&self) -> Vec<u8> {
        to_wire(&self.spec_without_cameras(), &self.cameras).encode_to_vec()
    }

    /// Reads what [`Job::to_bytes`] wrote.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not a stored job, if the job does not pass [`Job::check`], or if it
    /// has options that a [`Look`](scanweave_scene::Look) cannot hold.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Invalid> {
        let spec = JobSpec::from_bytes(bytes)?;
        require!(
            spec.options.fits_in_look(),
            "the job has options that a Look cannot hold"
        );

        Ok(Self {
            look: *spec.options.look(),
            cameras: spec.cameras,
            outputs: spec.outputs,
            band: spec.stripe_rows,
            layout: spec.layout,
            max_workers: spec.max_workers,
        })
    }
}

impl JobSpec {
    /// The form in which a job is stored: a `StoredJob` message of `scanweave.proto`.
    pub fn to_bytes(&self) -> Vec<u8> {
        to_wire(self, &self.cameras).encode_to_vec()
    }

    /// Reads what [`JobSpec::to_bytes`] or [`Job::to_bytes`] wrote.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not a stored job, or if the job does not pass [`JobSpec::check`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Invalid> {
        let stored = pb::StoredJob::decode(bytes).map_err(|error| Invalid(error.to_string()))?;
        from_wire(stored)
    }
}

/// Writes a job with `cameras` in place of its own, so that a [`Job`] can lend them.
pub(super) fn to_wire(job: &JobSpec, cameras: &[Camera]) -> pb::StoredJob {
    let options = options::to_wire(&job.options);
    pb::StoredJob {
        look: options.look,
        options: options.json,
        outputs: Some(job.outputs.into()),
        band: job.stripe_rows.unwrap_or(0),
        max_workers: job.max_workers.unwrap_or(0),
        layout: layout::to_wire(job.layout),
        cameras: camera::list_to_wire(cameras),
    }
}

pub(super) fn from_wire(stored: pb::StoredJob) -> Result<JobSpec, Invalid> {
    let job = JobSpec {
        options: options::from_wire(stored.look, &stored.options)?,
        cameras: camera::list_from_wire(&stored.cameras)?,
        outputs: files::outputs_from_wire(required(stored.outputs)?)?,
        stripe_rows: (stored.band > 0).then_some(stored.band),
        layout: layout::from_wire(stored.layout)?,
        max_workers: (stored.max_workers > 0).then_some(stored.max_workers),
    };
    job.check()?;
    Ok(job)
}
