//! Code that a user of the first release could have written, which must go on compiling.
//!
//! Every struct whose fields are all public is built here with all of them, and every exhaustive
//! enum is matched with no wildcard. So a new field or variant breaks this file, as it would break
//! that user's program. Do not mend the file: put the new setting in a type that may grow.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use scanweave_client::{
    Address, BandCost, Credentials, Deal, DisplayInfo, Error, Event, Exhibit, ExhibitSurvey,
    FarmStatus, File, FileKind, Format, FrameReport, Guard, Health, Job, JobAction, JobKey,
    JobStatus, Layout, Link, LinkError, Outputs, Peers, Phase, Run, Shot, Station, Task, Terms,
    Upload, Web, Wiring, WorkerInfo,
};
use scanweave_scene::{
    Antialiasing, Background, Bounds, Camera, Channels, ChunkId, Contents, DAffine3, DVec3, Hse,
    Intrinsics, Invalid, Look, Mark, Overlay, Projection, Region, Setting, Shading, Shape, Size,
    Stage, StageTimes, Stereo, Viewpoint, demo,
};

const SIZE: Size = Size {
    width: 640,
    height: 480,
};

fn look() -> Look {
    Look {
        size: SIZE,
        shading: Shading::Gouraud,
        light: Some(DVec3::new(1.0, 2.0, 3.0)),
        antialiasing: Antialiasing::Off,
        background: Background::Colour([10, 20, 30]),
        data: Channels {
            depth: true,
            normals: false,
            instances: true,
            faces: false,
        },
        wireframe: true,
        point_size: 2.0,
        line_width: 3.0,
        exposure: -1.0,
        stereo: Stereo::Apart(0.25),
        animation: Some(1),
        hse: Hse::ZBuffer,
    }
}

fn camera(projection: Projection) -> Camera {
    Camera {
        eye: DVec3::new(1.0, 2.0, 5.0),
        target: DVec3::ZERO,
        up: DVec3::Y,
        fov: 35.0,
        near: 0.5,
        far: 50.0,
        projection,
        time: 1.5,
    }
}

/// A job with one frame in each kind of projection.
fn job() -> Job {
    let intrinsics = Intrinsics {
        focal: [500.0, 510.0],
        centre: [320.0, 240.0],
    };
    Job {
        look: look(),
        cameras: vec![
            camera(Projection::Perspective),
            camera(Projection::Orthographic(4.0)),
            camera(Projection::Calibrated(intrinsics)),
        ],
        outputs: Outputs {
            picture: Some(Format::Jpeg { quality: 85 }),
            last_only: false,
            exr: true,
        },
        band: Some(16),
        layout: Some(Layout::Pipeline),
        max_workers: Some(4),
    }
}

/// An address that the tests never call.
fn address() -> Address {
    "127.0.0.1:9".parse().unwrap()
}

#[track_caller]
fn assert_valid_and_stored_whole(job: &Job) {
    assert_eq!(job.check(), Ok(()));
    assert_eq!(Job::from_bytes(&job.to_bytes()).as_ref(), Ok(job));
}

#[test]
fn a_job_passes_its_check_and_survives_storage() {
    assert_valid_and_stored_whole(&job());
}

#[test]
fn a_jobs_check_names_the_frame_that_is_wrong() {
    let mut job = job();
    job.cameras[2].near = 0.0;

    let Invalid(reason) = job.check().unwrap_err();
    assert!(reason.starts_with("frame 2: "), "{reason}");
    assert!(Job::from_bytes(&job.to_bytes()).is_err());
}

#[test]
fn every_choice_in_a_look_survives_storage() {
    // Each match takes one variant to the next, so that a few steps visit them all.
    let mut job = Job::new(look(), job().cameras);
    for _ in 0..5 {
        let look = &mut job.look;
        look.shading = match look.shading {
            Shading::Unlit => Shading::Flat,
            Shading::Flat => Shading::Gouraud,
            Shading::Gouraud => Shading::Phong,
            Shading::Phong => Shading::Pbr,
            Shading::Pbr => Shading::Unlit,
        };
        look.antialiasing = match look.antialiasing {
            Antialiasing::Off => Antialiasing::Four,
            Antialiasing::Four => Antialiasing::Off,
        };
        look.background = match look.background {
            Background::Colour(_) => Background::Transparent,
            Background::Transparent => Background::Colour([1, 2, 3]),
        };
        look.stereo = match look.stereo {
            Stereo::Off => Stereo::Natural,
            Stereo::Natural => Stereo::Apart(0.5),
            Stereo::Apart(_) => Stereo::Off,
        };
        assert_valid_and_stored_whole(&job);
    }
}

#[test]
fn a_stored_jobs_cameras_keep_their_projections() {
    let stored = Job::from_bytes(&job().to_bytes()).unwrap();

    let describe = |camera: &Camera| match camera.projection {
        Projection::Perspective => format!("{} degrees", camera.fov),
        Projection::Orthographic(height) => format!("{height} high"),
        Projection::Calibrated(intrinsics) => format!("fx {}", intrinsics.focal[0]),
    };
    let descriptions: Vec<_> = stored.cameras.iter().map(describe).collect();
    assert_eq!(descriptions, ["35 degrees", "4 high", "fx 500"]);
}

#[test]
fn a_shot_passes_its_check_if_its_format_suits_its_background() {
    let line = Shape::Line {
        ends: [[0.0, 0.0], [10.0, 20.0]],
        width: 2.0,
        colour: [255; 4],
    };
    let text = Shape::Text {
        at: [5, 5],
        text: "north".into(),
        scale: 2,
        colour: [255; 4],
    };
    let sprite = Mark {
        shape: Shape::Sprite {
            at: [-1, 8],
            width: 2,
            pixels: vec![[0, 0, 0, 128]; 4],
        },
        window: Some(Region {
            rows: 0..100,
            columns: 0..200,
        }),
    };

    for format in [Format::Png, Format::Jpeg { quality: 70 }] {
        let mut shot = Shot {
            tag: 7,
            look: look(),
            camera: camera(Projection::Perspective),
            picture: Some(format),
            moves: vec![(0, DAffine3::IDENTITY)],
            overlay: Overlay(vec![
                line.clone().into(),
                text.clone().into(),
                sprite.clone(),
            ]),
        };
        assert_eq!(shot.check(), Ok(()));

        let has_alpha = match format {
            Format::Png => true,
            Format::Jpeg { quality: _ } => false,
        };
        shot.look.background = Background::Transparent;
        assert_eq!(shot.check().is_ok(), has_alpha);
    }
}

#[tokio::test]
async fn a_run_checks_its_terms_before_it_calls() {
    let terms = Terms {
        name: "turntable".into(),
        priority: Terms::MAX_PRIORITY,
        detached: true,
        skip: [0, 2].into_iter().collect(),
        key: Some(JobKey([7; 16])),
    };
    let scene = Arc::new(demo::cubes().unwrap());
    let upload = Upload::hashed(&scene).await.unwrap();
    assert!(Run::new(&address(), upload.clone(), job(), terms.clone()).is_ok());

    let too_urgent = Terms {
        priority: Terms::MAX_PRIORITY + 1,
        ..terms
    };
    let run = Run::new(&address(), upload, job(), too_urgent);
    assert!(matches!(run, Err(Error::Job(Invalid(_)))));
}

#[test]
fn an_exhibit_holds_what_its_survey_found() {
    let viewpoint = Viewpoint {
        eye: Some(DVec3::new(0.0, 3.0, 30.0)),
        target: Some(DVec3::ZERO),
        up: Some(DVec3::Y),
        fov: Some(30.0),
        near: Some(1.0),
        far: Some(99.0),
        orthographic: false,
        height: None,
        intrinsics: None,
    };
    let scene = demo::cubes().unwrap();
    let survey = ExhibitSurvey::new(viewpoint, &scene).unwrap();
    let Contents {
        counts,
        shading: _,
        background: _,
        animations,
    } = survey.contents().clone();

    let Bounds { min, max } = scene.setting().bounds;
    let expected = Exhibit {
        inputs: vec!["cubes".into()],
        featured: false,
        counts,
        animations,
        cameras: Vec::new(),
        setting: Setting {
            up: scene.setting().up,
            bounds: Bounds { min, max },
        },
        home: viewpoint.camera(&scene, SIZE).unwrap(),
        aspect: 0.0,
        planes: [Some(1.0), Some(99.0)],
        look: look(),
    };
    assert_eq!(survey.exhibit(vec!["cubes".into()], look()), Ok(expected));
}

#[test]
fn a_farms_status_can_be_built_and_read() {
    let scene = ChunkId([1; 32]);
    let new_job = JobStatus {
        id: 12,
        name: String::new(),
        phase: Phase::Running,
        state: String::new(),
        priority: Terms::DEFAULT_PRIORITY,
        detached: false,
        submitted: 0,
        frames: 0,
        frames_done: 0,
        picture: None,
        data: Channels::default(),
        exr: false,
        scene,
        exhibit: None,
        wiring: None,
    };
    let status = FarmStatus {
        workers: vec![WorkerInfo {
            id: 1,
            address: address(),
            threads: 8,
            simd: "avx2".into(),
            memory: None,
        }],
        display: Some(DisplayInfo {
            address: address(),
            http: None,
        }),
        jobs: vec![new_job],
        ended: Vec::new(),
        warnings: Vec::new(),
    };

    assert_eq!(status.jobs, [JobStatus::new(12, scene)]);
    assert_eq!(status.workers[0].address.to_string(), "http://127.0.0.1:9");
}

#[test]
fn a_frames_report_tells_who_drew_what() {
    let cost = BandCost {
        worker: 2,
        area: 640 * 240,
        elapsed: Duration::from_millis(3),
        drawing: Duration::from_millis(2),
        link: Duration::from_millis(1),
        stage_samples: StageTimes::default(),
        bytes: 1000,
        task: Task::Draw,
        source: 0,
        received: 0,
    };
    let two_stripes = Deal {
        tile: Size {
            width: 640,
            height: 240,
        },
        step: 1,
        wheel: vec![1, 2],
        planes: Vec::new(),
    };
    let event = Event::Frame {
        files: vec![File {
            frame: 0,
            kind: FileKind::Picture,
            data: Bytes::new(),
        }],
        report: FrameReport {
            frame: 0,
            bands: vec![cost],
            tag: 7,
            deal: Some(two_stripes),
            display: Duration::ZERO,
        },
    };

    let Event::Frame { files: _, report } = event else {
        panic!("it is no frame")
    };
    let lower_half = Region {
        rows: 240..480,
        columns: 0..640,
    };
    let worker = report.bands[0].worker;
    assert_eq!(report.deal.unwrap().regions(SIZE, worker), [lower_half]);
}

#[test]
fn a_wiring_and_its_tasks_are_told_in_words() {
    let words = |task| match task {
        Task::Draw => "tiles",
        Task::Geometry { first: 0, end: 8 } => "transform+clip+cook",
        Task::Geometry { first: _, end: _ } => "clip 2-4",
        Task::Split(_) => "split",
        Task::Scan => "scan",
        Task::Merge => "shard",
        Task::Frames => "frames",
        Task::Sort => "sort",
        Task::Paint => "paint",
    };
    let tasks = [
        Task::Draw,
        Task::Geometry { first: 0, end: 8 },
        Task::Geometry { first: 2, end: 5 },
        Task::Split(0),
        Task::Scan,
        Task::Merge,
        Task::Frames,
        Task::Sort,
        Task::Paint,
    ];
    for task in tasks {
        assert_eq!(task.to_string(), words(task));
    }

    let wiring = Wiring {
        layout: Layout::Chain,
        reason: "the scene is small".into(),
        stations: Arc::new([Station {
            worker: 1,
            address: address(),
            source: None,
            task: Task::Draw,
        }]),
    };
    assert_eq!(wiring.to_string(), "chain, because the scene is small");
    assert!(!wiring.relays());
}

#[test]
fn layouts_keep_their_names() {
    for layout in Layout::ALL {
        let name = match layout {
            Layout::Chain => "chain",
            Layout::Pipeline => "pipeline",
            Layout::Tree => "tree",
            Layout::Shards => "shards",
            Layout::Frames => "frames",
        };
        assert_eq!(layout.name(), name);
        assert_eq!(name.parse(), Ok(layout));
    }
}

#[test]
fn phases_keep_their_names() {
    for phase in Phase::ALL {
        let name = match phase {
            Phase::Queued => "queued",
            Phase::Running => "running",
            Phase::Done => "done",
            Phase::Failed => "failed",
            Phase::Cancelled => "cancelled",
            Phase::Interrupted => "interrupted",
        };
        assert_eq!(phase.name(), name);
    }
}

#[test]
fn stages_keep_their_names() {
    for stage in Stage::ALL {
        let name = match stage {
            Stage::Cull => "cull",
            Stage::Transform => "transform",
            Stage::Clip => "clip",
            Stage::Split => "split",
            Stage::Cook => "cook",
            Stage::Scan => "scan",
            Stage::Merge => "merge",
            Stage::Shade => "shade",
            Stage::Encode => "encode",
            Stage::Link => "link",
        };
        assert_eq!(stage.name(), name);
    }
}

#[test]
fn kinds_of_file_keep_their_order() {
    let names = FileKind::ALL.map(|kind| match kind {
        FileKind::Picture => "picture",
        FileKind::Depth => "depth",
        FileKind::Normals => "normals",
        FileKind::Instances => "instances",
        FileKind::Faces => "faces",
    });
    assert_eq!(names, ["picture", "depth", "normals", "instances", "faces"]);
}

/// Only a master can carry an action out, so the match is all that is tested here.
#[test]
fn every_action_but_listing_names_a_job() {
    let job_of = |action| match action {
        JobAction::List => None,
        JobAction::Show(job)
        | JobAction::Cancel(job)
        | JobAction::Resume(job)
        | JobAction::Remove(job) => Some(job),
    };
    assert_eq!(job_of(JobAction::List), None);
    assert_eq!(job_of(JobAction::Cancel(3)), Some(3u64));
}

#[tokio::test]
async fn a_peer_with_the_token_is_heard_and_one_without_is_refused() {
    let guard = Guard {
        token: "secret".parse().ok(),
        identity: None,
    };
    let credentials = Credentials {
        token: guard.token.clone(),
        authority: None,
        name: None,
    };
    let free_port = ([127, 0, 0, 1], 0).into();
    let mut peers = Peers::listen(free_port, None, guard).await.unwrap();
    let address = peers.address().clone();

    match address.health().await.unwrap() {
        Health::Ready => {}
        Health::Running => panic!("a peer is ready from the start"),
    }
    match address.peer().await.err().expect("it was let in") {
        LinkError::Refused(reason) => assert!(reason.contains("token"), "{reason}"),
        error @ (LinkError::Closed | LinkError::Broken(_) | LinkError::Invalid(_)) => {
            panic!("it was not refused: {error}")
        }
    }

    // A link can be taken apart, and put together again.
    let Link { sender, receiver } = address.with(credentials).peer().await.unwrap();
    let mut caller = Link { sender, receiver };
    caller.send("hello".into()).await.unwrap();
    assert_eq!(peers.accept().await.recv().await, Ok("hello".into()));
}

#[tokio::test]
async fn a_web_server_can_be_described_without_printing_its_token() {
    let web = Web {
        socket: tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap(),
        url: "http://farm.test".into(),
        guard: Guard {
            token: "secret".parse().ok(),
            identity: None,
        },
        hosts: vec!["farm.test".into()],
    };
    assert_eq!(web.guard.scheme(), "http");
    assert!(!format!("{web:?}").contains("secret"));
}
