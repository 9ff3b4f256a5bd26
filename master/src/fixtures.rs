//! Workers, jobs and scenes for the crate's tests.

use std::sync::Arc;

use scanweave_proto::{Format, JobKey, JobSpec, Layout, Outputs, Terms, WorkerId, WorkerInfo};
use scanweave_scene::{
    Camera, ChunkId, ChunkSizes, DVec3, Projection, Region, RenderOptions, Size,
};

use crate::store::{ChunkStore, JobRecord, Lease};

pub const SCENE: ChunkId = ChunkId([0; 32]);
/// How many chunks every scene has, of one megabyte each.
pub const SCENE_CHUNKS: usize = 6;
pub const CAMERA: Camera = Camera {
    eye: DVec3::Z,
    target: DVec3::ZERO,
    up: DVec3::Y,
    fov: 40.0,
    near: 0.1,
    far: 9.0,
    projection: Projection::Perspective,
    time: 0.0,
};

/// Whether a job's frames go to its client, or to the spool.
#[derive(Clone, Copy, PartialEq)]
pub enum Attachment {
    Attached,
    Detached,
}

/// A worker with no limit on its memory.
pub fn worker(id: WorkerId, threads: u32) -> WorkerInfo {
    WorkerInfo {
        id,
        address: format!("127.0.0.1:{}", 9000 + id).parse().unwrap(),
        threads,
        simd: "avx2".into(),
        memory: None,
    }
}

/// Workers with one thread each, numbered from 1.
pub fn workers(count: u32) -> Vec<WorkerInfo> {
    (1..=count).map(|id| worker(id, 1)).collect()
}

/// A job that makes a PNG of each frame, in the `chain` layout.
pub fn job(frames: usize) -> JobSpec {
    JobSpec {
        options: RenderOptions::default(),
        cameras: vec![CAMERA; frames],
        outputs: Outputs {
            picture: Some(Format::Png),
            last_only: false,
            exr: false,
        },
        stripe_rows: None,
        max_workers: None,
        layout: Some(Layout::Chain),
    }
}

/// The record of a job of [`SCENE`], whose key is one byte repeated.
pub fn record(key: u8, job: &JobSpec, attachment: Attachment) -> JobRecord {
    let terms = Terms {
        detached: attachment == Attachment::Detached,
        key: Some(JobKey([key; 16])),
        ..Terms::default()
    };
    JobRecord::new(job, terms, SCENE)
}

/// A lease that holds nothing, but gives the sizes of a scene of [`SCENE_CHUNKS`] chunks.
pub fn lease() -> Lease {
    let mut lease = Arc::new(ChunkStore::in_memory()).lease(Vec::new());
    lease.set_chunk_sizes(ChunkSizes {
        geometry: vec![1 << 20; SCENE_CHUNKS],
        ..ChunkSizes::default()
    });
    lease
}

/// Whether every pixel of a picture is in exactly one of some regions.
pub fn covers_once(size: Size, regions: &[Region]) -> bool {
    let mut counts = vec![0; size.area()];
    for region in regions {
        for y in region.rows.clone() {
            for x in region.columns.clone() {
                counts[(y * size.width + x) as usize] += 1;
            }
        }
    }
    counts.iter().all(|count| *count == 1)
}
