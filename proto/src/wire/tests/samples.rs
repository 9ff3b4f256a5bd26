//! Values for the tests, with few of their fields at the defaults that protobuf leaves out.

use std::time::Duration;

use scanweave_scene::{
    Camera, ChunkId, DAffine3, DVec3, Look, Mark, Overlay, Projection, Region, Shape, Size,
};

use crate::wire::{Message, pb};
use crate::{
    Address, BandCost, Deal, File, FileKind, Format, FrameKey, FrameReport, FrameSpec, Job,
    JobAttempt, JobKey, JobRequest, Layout, Order, Outputs, PlanId, Priority, Station, Task, Terms,
    Wiring, WorkerInfo,
};

pub const SCENE: ChunkId = ChunkId([1; 32]);
pub const JOB_KEY: JobKey = JobKey([3; 16]);

pub fn address() -> Address {
    "127.0.0.1:9".parse().unwrap()
}

pub fn worker() -> WorkerInfo {
    WorkerInfo {
        id: 3,
        address: address(),
        threads: 2,
        simd: "avx2".into(),
        memory: Some(5),
    }
}

pub fn camera() -> Camera {
    Camera {
        eye: DVec3::Z,
        target: DVec3::ZERO,
        up: DVec3::Y,
        fov: 40.0,
        near: 0.1,
        far: 9.0,
        projection: Projection::Perspective,
        time: 0.0,
    }
}

pub fn submit() -> JobRequest {
    let job = Job {
        look: Look {
            light: Some(DVec3::ONE),
            ..Look::default()
        },
        cameras: vec![camera(); 3],
        outputs: Outputs {
            picture: Some(Format::Jpeg { quality: 80 }),
            last_only: true,
            exr: true,
        },
        band: Some(5),
        layout: Some(Layout::Tree),
        max_workers: Some(3),
    };
    let terms = Terms {
        name: "a".into(),
        priority: 7,
        detached: true,
        skip: [0, 2].into_iter().collect(),
        key: Some(JOB_KEY),
    };

    JobRequest::Submit {
        job: job.into(),
        terms: Box::new(terms),
        scene: SCENE,
        chunks: vec![SCENE, ChunkId([2; 32])],
    }
}

/// The wire form of [`submit`], changed as no Rust client could change it.
pub fn edited_submit(edit: impl FnOnce(&mut pb::Submit)) -> pb::JobRequest {
    let mut wire = submit().to_wire();
    let Some(pb::job_request::Kind::Submit(header)) = &mut wire.kind else {
        panic!("it is no submission")
    };
    edit(header);
    wire
}

/// An overlay with one mark of each shape.
pub fn overlay() -> Overlay {
    let clipped_line = Mark {
        shape: Shape::Line {
            ends: [[-1.5, 2.0], [3.0, 4.0]],
            width: 2.0,
            colour: [1, 2, 3, 4],
        },
        window: Some(Region {
            columns: 1..2,
            rows: 3..4,
        }),
    };
    let text = Shape::Text {
        at: [-1, 2],
        text: "é".into(),
        scale: 3,
        colour: [5, 6, 7, 8],
    };
    let sprite = Shape::Sprite {
        at: [3, -4],
        width: 1,
        pixels: vec![[1, 2, 3, 4]; 2],
    };
    Overlay(vec![clipped_line, text.into(), sprite.into()])
}

pub fn frame_key() -> FrameKey {
    FrameKey {
        attempt: JobAttempt::new(1, 5),
        plan: PlanId {
            master: 9,
            number: 2,
        },
        frame: 3,
    }
}

pub fn deal() -> Deal {
    Deal {
        tile: Size {
            width: 64,
            height: 50,
        },
        step: 3,
        wheel: vec![4, 5],
        planes: vec![8],
    }
}

pub fn order() -> Order {
    Order {
        key: frame_key(),
        spec: FrameSpec::default(),
        moves: vec![(7, DAffine3::from_rotation_x(1.0))],
        camera: camera(),
        deal: deal(),
        priority: Priority::Batch(3),
        stations: wiring().stations,
        is_last: true,
        is_claimed: true,
        overlay: overlay().into(),
    }
}

/// A row of stations, each of which listens to the one before.
pub fn wiring() -> Wiring {
    let tasks = [
        Task::Geometry { first: 0, end: 8 },
        Task::Split(0),
        Task::Scan,
        Task::Merge,
        Task::Frames,
        Task::Draw,
    ];
    let mut stations = Vec::new();
    for (index, task) in (0u32..).zip(tasks) {
        stations.push(Station {
            worker: index,
            address: address(),
            source: index.checked_sub(1),
            task,
        });
    }

    Wiring {
        layout: Layout::Tree,
        reason: "so".into(),
        stations: stations.into(),
    }
}

pub fn frame_report() -> FrameReport {
    let cost = BandCost {
        area: 9,
        task: Task::Scan,
        source: 2,
        received: 4,
        ..BandCost::default()
    };
    FrameReport {
        frame: 7,
        bands: vec![cost],
        tag: 5,
        deal: Some(deal()),
        display: Duration::from_micros(7),
    }
}

pub fn file(frame: u32, kind: FileKind, text: &'static str) -> File {
    let data = text.into();
    File { frame, kind, data }
}
