use std::fmt::Debug;

use scanweave_scene::{Band, Camera, ChunkId, DVec3, Look, RenderOptions, Size, Span};

use super::*;
use crate::*;

fn camera() -> Camera {
    Camera {
        eye: DVec3::Z,
        target: DVec3::ZERO,
        up: DVec3::Y,
        fov: 40.0,
        near: 0.1,
        far: 9.0,
        projection: Default::default(),
        time: 0.0,
    }
}

fn submit() -> JobRequest {
    let outputs = Outputs {
        picture: Some(Format::Jpeg { quality: 80 }),
        last_only: true,
        exr: true,
    };
    let look = Look {
        light: Some(DVec3::ONE),
        ..Look::default()
    };
    let job = Job {
        look,
        cameras: vec![camera(); 3],
        outputs,
        band: Some(5),
        layout: Some(Layout::Tree),
        max_workers: Some(3),
    };
    let (skip, key) = ([0, 2].into_iter().collect(), Some(JobKey([3; 16])));
    let terms = Terms {
        name: "a".into(),
        priority: 7,
        detached: true,
        skip,
        key,
    }
    .into();
    JobRequest::Submit {
        job: job.into(),
        terms,
        scene: ChunkId([1; 32]),
        chunks: vec![ChunkId([1; 32]), ChunkId([2; 32])],
    }
}

fn overlay() -> scanweave_scene::Overlay {
    use scanweave_scene::{Mark, Overlay, Region, Shape};
    let line = Shape::Line {
        ends: [[-1.5, 2.0], [3.0, 4.0]],
        width: 2.0,
        colour: [1, 2, 3, 4],
    };
    Overlay(vec![
        Mark {
            shape: line,
            window: Some(Region {
                columns: 1..2,
                rows: 3..4,
            }),
        },
        Shape::Text {
            at: [-1, 2],
            text: "é".into(),
            scale: 3,
            colour: [5, 6, 7, 8],
        }
        .into(),
        Shape::Sprite {
            at: [3, -4],
            width: 1,
            pixels: vec![[1, 2, 3, 4]; 2],
        }
        .into(),
    ])
}

fn order() -> Order {
    let key = FrameKey {
        job: JobAttempt::new(1, 5),
        plan: PlanId {
            master: 9,
            number: 2,
        },
        frame: 3,
    };
    let deal = Deal {
        tile: Size {
            width: 64,
            height: 50,
        },
        step: 3,
        wheel: vec![4, 5],
        planes: vec![8],
    };
    Order {
        key,
        spec: FrameSpec::default(),
        moves: vec![(7, scanweave_scene::DAffine3::from_rotation_x(1.0))],
        camera: camera(),
        deal,
        priority: Some(3),
        stations: wiring().stations,
        is_last: true,
        is_claimed: true,
        overlay: overlay().into(),
    }
}

fn wiring() -> Wiring {
    let tasks = [
        Task::Geometry { first: 0, end: 8 },
        Task::Split(0),
        Task::Scan,
        Task::Merge,
        Task::Frames,
        Task::Draw,
    ];
    let station = |(at, task): (u32, _)| Station {
        worker: at,
        address: "127.0.0.1:9".parse().unwrap(),
        source: at.checked_sub(1),
        task,
    };
    Wiring {
        layout: Layout::Tree,
        reason: "so".into(),
        stations: (0..).zip(tasks).map(station).collect(),
    }
}

fn band_across(message: BandMessage) -> Result<BandMessage, Invalid> {
    let Delivery::Band(band) = across(Delivery::Band(message))? else {
        panic!("it is no band")
    };
    Ok(band)
}

fn across<T: Message>(message: T) -> Result<T, Invalid> {
    let mut leading = Vec::new();
    cut(message)
        .into_iter()
        .find_map(|wire| join(&mut leading, wire).transpose())
        .unwrap()
}

/// The message comes back whole, and no damage to its bytes causes a panic.
fn survives<T: Message<Wire: prost::Message> + Clone + PartialEq + Debug>(message: T) {
    assert_eq!(across(message.clone()), Ok(message.clone()));
    let bytes = prost::Message::encode_to_vec(&message.to_wire());
    // See `fuzz/run`.
    if let Some(folder) =
        std::env::var_os("SCANWEAVE_CORPUS").map(|it| std::path::Path::new(&it).join("wire"))
    {
        std::fs::create_dir_all(&folder).unwrap();
        for seed in (1..16).map(|kind| [&[kind], &bytes[..]].concat()) {
            std::fs::write(
                folder.join(scanweave_scene::ChunkId::of(&seed).to_string()),
                seed,
            )
            .unwrap();
        }
    }
    let mut random = fastrand::Rng::with_seed(3);
    let truncated = (0..bytes.len()).map(|len| bytes[..len].to_vec());
    let damaged = (0..3000).map(|_| {
        let mut damaged = bytes.clone();
        damaged[random.usize(..bytes.len())] = random.u8(..);
        damaged
    });
    for bytes in truncated.chain(damaged) {
        if let Ok(wire) = <T::Wire as prost::Message>::decode(&bytes[..]) {
            join::<T>(&mut Vec::new(), wire).ok();
        }
    }
}

#[test]
fn messages_survive_the_wire_and_damage_is_refused_calmly() {
    let address: Address = "127.0.0.1:9".parse().unwrap();
    let worker = WorkerInfo {
        id: 3,
        address: address.clone(),
        threads: 2,
        simd: "avx2".into(),
        memory: Some(5),
    };
    let report = FrameReport {
        frame: 7,
        bands: vec![BandCost {
            area: 9,
            task: Task::Scan,
            source: 2,
            received: 4,
            ..BandCost::default()
        }],
        tag: 5,
        deal: Some(order().deal),
        display: std::time::Duration::from_micros(7),
    };
    survives(submit());
    survives(order());
    let scene = scanweave_scene::demo::cubes().unwrap();
    let exhibit = Exhibit::new(
        vec!["a".into()],
        &scene,
        &Default::default(),
        Look::default(),
    )
    .unwrap();
    survives(JobRequest::Open {
        scene: ChunkId([1; 32]),
        chunks: Vec::new(),
        exhibit: Some(Box::new(exhibit.into())),
        layout: None,
    });
    let (look, moves) = (Look::default(), order().moves);
    survives(JobRequest::Shot(ShotSpec {
        tag: 9,
        moves,
        overlay: overlay(),
        ..Shot::new(look, camera()).into()
    }));
    survives(JobEvent::Planned(vec![worker.clone()]));
    survives(JobEvent::Frame(report.clone()));
    survives(JobEvent::Wired(wiring()));
    survives(JobRequest::Stage(vec![ChunkId([5; 32])]));
    survives(WorkerCommand::Draw(order().into()));
    survives(Relayed {
        frame: 2,
        data: "abcd".into(),
        ends: true,
        costs: report.bands.clone(),
    });
    survives(WorkerReport::Hello(worker));
    let (FrameKey { job, plan, .. }, patience) = (order().key, std::time::Duration::from_secs(2));
    survives(WorkerCommand::Plan(Plan {
        id: plan,
        worker: 2,
        upstream: None,
        display: address,
        patience,
    }));
    survives(WorkerReport::LinkLost(
        plan,
        PlanLink::Display,
        "why".into(),
    ));
    survives(WorkerReport::RelayLost(job, plan, 2, "why".into()));
    survives(RelayKey {
        job,
        plan,
        station: 3,
    });
    for shard in [None, Some(vec![]), Some(vec![5, 1])].map(|bits| bits.map(scanweave_scene::Shard))
    {
        survives(WorkerCommand::Load(
            job,
            SceneAssignment {
                scene: ChunkId([1; 32]),
                shard,
                is_direct: true,
            },
        ));
    }
    survives(DisplayReport::Frame(job, report));
    survives(DisplayReport::Opened(job, (3..9).collect()));
    let files = [FileKind::Picture, FileKind::Depth].map(|kind| File {
        frame: 2,
        kind,
        data: "abc".into(),
    });
    for files in [
        Ok(files.to_vec()),
        Ok(files[1..].to_vec()),
        Err("gone".into()),
    ] {
        survives(DisplayReport::Spooled {
            reader: 1,
            frame: 2,
            files,
        });
    }
    let spool_key = SpoolKey {
        farm: 8,
        job: JobKey([3; 16]),
    };
    survives(DisplayCommand::Open {
        job,
        live: true,
        plan,
        spool_key: Some(spool_key),
    });
    survives(DisplayCommand::Read {
        reader: 1,
        spool_key,
        frame: 2,
    });
    survives(DisplayCommand::Keep(8, vec![spool_key.job; 2]));
    let ended = Phase::ALL
        .map(|phase| JobStatus {
            phase,
            ..JobStatus::new(4, ChunkId([1; 32]))
        })
        .into();
    survives(DisplayCommand::Status {
        farm: FarmStatus {
            ended,
            warnings: vec!["a".into()],
            ..FarmStatus::default()
        },
        exhibit_options: vec![(4, RenderOptions::default().with_wireframe(true))],
    });
    survives(JobEvent::accepted(4));
    survives(JobEvent::Failed(JobFailure {
        reason: "a".into(),
        cause: FailureCause::Algorithm,
    }));
    survives(JobRequest::Fetch(4, (3..9).collect()));
    survives(ChunkRequest(vec![ChunkId([5; 32])]));
    survives(ChunkReply::Chunk(
        ChunkId::of(b"abc"),
        ChunkPayload::Encoded("abc".into()),
    ));
}

#[test]
fn a_band_arrives_with_its_size_on_the_wire() {
    let band = Band {
        area: 3,
        spans: vec![Span { y: 2, x: 8, len: 1 }],
        pixels: "rgb".into(),
        ..Band::default()
    };
    let message = BandMessage::new(
        order().key,
        order().spec,
        1,
        band.clone(),
        BandCost::default(),
    );
    let arrived = band_across(message).unwrap();
    assert_eq!((arrived.band, arrived.cost.area), (band, 3));
    assert!(arrived.cost.bytes > 9);
}

#[test]
fn a_whole_frame_arrives_with_its_files_and_its_preview() {
    let file = |kind, data: &'static str| File {
        frame: 3,
        kind,
        data: data.into(),
    };
    let (files, preview) = (
        vec![
            file(FileKind::Picture, "jpeg"),
            file(FileKind::Depth, "npy"),
        ],
        Some("png".into()),
    );
    let sent = WholeFrame {
        key: order().key,
        files,
        preview,
        cost: BandCost::default(),
    };
    let Ok(Delivery::Frame(arrived)) = across(Delivery::Frame(sent.clone())) else {
        panic!("it is no frame")
    };
    assert!(arrived.cost.bytes > 10);
    assert_eq!(
        WholeFrame {
            cost: BandCost::default(),
            ..arrived
        },
        sent
    );
}

#[test]
fn stations_that_listen_in_a_ring_are_refused() {
    let mut stations = wiring().stations.to_vec();
    stations[0].source = Some(1);
    assert!(
        across(Order {
            stations: stations.into(),
            ..order()
        })
        .unwrap_err()
        .0
        .contains("later")
    );
}

#[test]
fn a_large_file_travels_in_pieces() {
    let data: Bytes = (0..2 * PIECE + 5).map(|at| (at % 251) as u8).collect();
    let message = JobEvent::File(File {
        frame: 2,
        kind: FileKind::Depth,
        data,
    });
    assert_eq!(cut(message.clone()).len(), 3);
    assert!(across(message.clone()) == Ok(message));
}

#[test]
fn endless_pieces_are_refused() {
    let piece = pb::ChunkRequest {
        kind: None,
        data: Bytes::from_static(b"x"),
    };
    assert!(join::<ChunkRequest>(&mut vec![0; ChunkRequest::MAX_DATA], piece).is_err());
}

#[test]
fn a_chunk_must_match_its_hash() {
    let forged = ChunkReply::Chunk(ChunkId::of(b"abc"), ChunkPayload::Encoded("abd".into()));
    assert!(across(forged).unwrap_err().0.contains("hash"));
}

#[test]
fn bands_must_cover_the_picture() {
    assert!(
        across(Order {
            deal: Deal {
                wheel: Vec::new(),
                ..order().deal
            },
            ..order()
        })
        .is_err()
    );
}

#[test]
fn another_protocol_version_is_refused_by_name() {
    let mut wire = submit().to_wire();
    if let Some(pb::job_request::Kind::Submit(submit)) = &mut wire.kind {
        submit.protocol = 99;
    }
    assert!(
        JobRequest::from_wire(wire)
            .unwrap_err()
            .0
            .contains("version 99")
    );
}

#[test]
fn a_node_that_draws_other_pictures_is_refused_by_name() {
    let ours = scanweave_scene::PICTURE_VERSION;
    let later = format!("picture version {}", ours + 1);
    let address: Address = "127.0.0.1:1".parse().unwrap();

    let worker = WorkerInfo {
        id: 0,
        address: address.clone(),
        threads: 1,
        simd: "scalar".into(),
        memory: None,
    };
    let mut wire = WorkerReport::Hello(worker).to_wire();
    if let Some(pb::worker_report::Kind::Hello(hello)) = &mut wire.kind {
        assert_eq!(hello.picture_version, ours);
        hello.picture_version += 1;
    }
    assert!(
        WorkerReport::from_wire(wire)
            .unwrap_err()
            .0
            .contains(&later)
    );

    let mut wire = DisplayReport::Hello(DisplayInfo {
        address,
        http: None,
    })
    .to_wire();
    if let Some(pb::display_report::Kind::Hello(hello)) = &mut wire.kind {
        assert_eq!(hello.picture_version, ours);
        hello.picture_version += 1;
    }
    assert!(
        DisplayReport::from_wire(wire)
            .unwrap_err()
            .0
            .contains(&later)
    );
}

#[test]
fn a_node_that_states_no_picture_version_draws_version_1() {
    let is_accepted = check_node(NODE_PROTOCOL, 0).is_ok();
    assert_eq!(is_accepted, scanweave_scene::PICTURE_VERSION == 1);
}

/// A submitted job whose look has been replaced by some JSON.
fn submit_with_json(json: &str) -> pb::JobRequest {
    let mut wire = submit().to_wire();
    if let Some(pb::job_request::Kind::Submit(submit)) = &mut wire.kind {
        submit.look = None;
        submit.options = json.into();
    }
    wire
}

#[test]
fn a_job_may_give_options_as_json_in_place_of_a_look() {
    let wire = submit_with_json(r#"{"size": "40x30", "wireframe": true}"#);
    let Ok(JobRequest::Submit { job, .. }) = JobRequest::from_wire(wire) else {
        panic!("the job was refused");
    };

    let size = Size {
        width: 40,
        height: 30,
    };
    assert_eq!(
        job.options,
        RenderOptions::default()
            .with_size(size)
            .with_wireframe(true)
    );
    assert_eq!(JobSpec::from_bytes(&job.to_bytes()), Ok(job));
}

#[test]
fn options_that_could_be_misread_are_refused() {
    let mut with_both = submit_with_json("{}");
    if let Some(pb::job_request::Kind::Submit(submit)) = &mut with_both.kind {
        submit.look = Some(Look::default().into());
    }

    let cases = [
        (with_both, "not both"),
        (submit_with_json(""), "a required field is missing"),
        (submit_with_json(r#"{"glow": true}"#), "no option \"glow\""),
        (
            submit_with_json(r#"{"line-width": 999}"#),
            "line width is 999",
        ),
        (submit_with_json(&" ".repeat(1 << 17)), "bytes"),
    ];
    for (wire, cause) in cases {
        let error = JobRequest::from_wire(wire).unwrap_err().0;
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_peers_text_cannot_drive_a_terminal() {
    assert_eq!(
        across(JobEvent::Failed("a\x1b[2Jb".into())),
        Ok(JobEvent::Failed("a\u{fffd}[2Jb".into()))
    );
}

#[test]
fn a_packed_band_is_smaller_and_arrives_whole() {
    for look in [
        Look::default(),
        Look {
            background: scanweave_scene::Background::Transparent,
            ..Look::default()
        },
    ] {
        let ramp = |len: usize| (0..len).map(|at| (at / 50) as u8).collect();
        let band = Band {
            area: 999,
            spans: Vec::new(),
            pixels: ramp(999 * look.channels()),
            data: ramp(999 * 4),
        };
        let mut message = BandMessage::new(
            order().key,
            order().spec,
            1,
            band.clone(),
            BandCost::default(),
        );
        message.spec.options = look.into();
        message.pack();
        let arrived = band_across(message.clone()).unwrap();
        assert!(arrived.band == band && arrived.cost.bytes < 3000);
        message.band.pixels.truncate(40);
        assert!(band_across(message).is_err());
    }
}

#[test]
fn a_packed_band_cannot_unpack_without_bound() {
    let band = Band {
        pixels: vec![0; 30 << 19].into(),
        ..Band::default()
    };
    let mut message = BandMessage::new(order().key, order().spec, 1, band, BandCost::default());
    message.pack();
    assert!(band_across(message).unwrap_err().0.contains("too large"));
}
