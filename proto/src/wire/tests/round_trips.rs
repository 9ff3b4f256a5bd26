//! Messages arrive as they were sent, and damage to their bytes never causes a panic.

use std::fmt::Debug;
use std::path::Path;
use std::time::Duration;

use prost::Message as _;
use scanweave_scene::{ChunkId, Look, RenderOptions, Shard, Viewpoint, demo};

use super::round_trip;
use super::samples::{self, JOB_KEY, SCENE};
use crate::wire::Message;
use crate::wire::stream::{PIECE_BYTES, Reassembler, split_into_pieces};
use crate::*;

/// How many readers the first byte of a fuzzer's input chooses from.
const FUZZ_READERS: u8 = 15;

/// Checks that a message comes back whole, and that no damage to its bytes causes a panic.
#[track_caller]
fn assert_survives<T: Message + Clone + PartialEq + Debug>(message: T) {
    assert_eq!(round_trip(message.clone()), Ok(message.clone()));

    let bytes = message.to_wire().encode_to_vec();
    save_fuzz_seeds(&bytes);

    for length in 0..bytes.len() {
        read_calmly::<T>(&bytes[..length]);
    }
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..3000 {
        let mut damaged = bytes.clone();
        damaged[random.usize(..bytes.len())] = random.u8(..);
        read_calmly::<T>(&damaged);
    }
}

fn read_calmly<T: Message>(bytes: &[u8]) {
    if let Ok(wire) = T::Wire::decode(bytes) {
        // Damage may be refused or go unnoticed. Only a panic is wrong.
        let _ = Reassembler::default().push::<T>(wire);
    }
}

/// If `fuzz/run` asks for a corpus, saves a message as an input for each of the fuzzer's readers.
fn save_fuzz_seeds(message: &[u8]) {
    let Some(corpus) = std::env::var_os("SCANWEAVE_CORPUS") else {
        return;
    };
    let folder = Path::new(&corpus).join("wire");
    std::fs::create_dir_all(&folder).unwrap();

    for reader in 1..=FUZZ_READERS {
        let seed = [&[reader], message].concat();
        let name = ChunkId::of(&seed).to_string();
        std::fs::write(folder.join(name), seed).unwrap();
    }
}

#[test]
fn a_clients_requests_survive() {
    assert_survives(samples::submit());
    assert_survives(JobRequest::Stage(vec![ChunkId([5; 32])]));
    assert_survives(JobRequest::Fetch {
        job: 4,
        skip: (3..9).collect(),
    });

    let scene = demo::cubes().unwrap();
    let inputs = vec!["a".into()];
    let exhibit = Exhibit::new(inputs, &scene, &Viewpoint::default(), Look::default()).unwrap();
    assert_survives(JobRequest::Open {
        scene: SCENE,
        chunks: Vec::new(),
        exhibit: Some(Box::new(exhibit.into())),
        layout: None,
    });

    assert_survives(JobRequest::Shot(ShotSpec {
        tag: 9,
        moves: samples::order().moves,
        overlay: samples::overlay(),
        ..Shot::new(Look::default(), samples::camera()).into()
    }));
}

#[test]
fn the_masters_events_survive() {
    assert_survives(JobEvent::accepted(4));
    assert_survives(JobEvent::Planned(vec![samples::worker()]));
    assert_survives(JobEvent::Wired(samples::wiring()));
    assert_survives(JobEvent::Frame(samples::frame_report()));
    assert_survives(JobEvent::Failed(JobFailure {
        reason: "a".into(),
        cause: FailureCause::Algorithm,
    }));
}

#[test]
fn commands_to_a_worker_survive() {
    let FrameKey { attempt, plan, .. } = samples::frame_key();
    assert_survives(WorkerCommand::Draw(samples::order().into()));
    assert_survives(WorkerCommand::Plan(Plan {
        id: plan,
        worker: 2,
        display: samples::address(),
        ping_timeout: Duration::from_secs(2),
    }));

    assert_survives(WorkerCommand::Ping);
    assert_survives(WorkerCommand::LimitMemory(9));

    for route in OrderRoute::ALL {
        for address in [None, Some(samples::address())] {
            assert_survives(WorkerCommand::Listen(OrderSource {
                id: plan,
                route,
                address,
            }));
        }
        for pass_on in [None, Some(route)] {
            let order = samples::order().into();
            assert_survives(WorkerCommand::Share { order, pass_on });
        }
    }

    for shard in [None, Some(Shard(vec![])), Some(Shard(vec![5, 1]))] {
        let assignment = SceneAssignment {
            scene: SCENE,
            shard,
            source: Some(samples::address()),
        };
        assert_survives(WorkerCommand::Load(attempt, assignment));
    }
}

#[test]
fn a_workers_reports_survive() {
    let FrameKey { attempt, plan, .. } = samples::frame_key();
    assert_survives(WorkerReport::Hello {
        info: samples::worker(),
        shared_machine: Some(7),
    });
    assert_survives(WorkerReport::Pong);
    assert_survives(WorkerReport::Fetching {
        attempt,
        arrived: 5,
        missing: Some(0),
    });
    assert_survives(WorkerReport::FetchFailed {
        attempt,
        from_master: true,
        reason: "why".into(),
    });
    assert_survives(WorkerReport::LinkLost {
        plan,
        reason: "why".into(),
    });
    assert_survives(WorkerReport::RelayLost {
        attempt,
        plan,
        source: 2,
        reason: "why".into(),
    });
}

#[test]
fn what_workers_pass_to_each_other_survives() {
    assert_survives(samples::order());

    assert_survives(ChunkRequest(vec![ChunkId([5; 32])]));
    let payload = ChunkPayload::Encoded("abc".into());
    assert_survives(ChunkReply::Chunk(ChunkId::of(b"abc"), payload));

    let FrameKey { attempt, plan, .. } = samples::frame_key();
    let station = 3;
    assert_survives(RelayKey {
        attempt,
        plan,
        station,
    });
    assert_survives(Relayed {
        frame: 2,
        data: "abcd".into(),
        is_last: true,
        costs: samples::frame_report().bands,
    });
}

#[test]
fn commands_to_the_display_survive() {
    let FrameKey { attempt, plan, .. } = samples::frame_key();
    let spool_key = SpoolKey {
        farm: 8,
        job: JOB_KEY,
    };
    assert_survives(DisplayCommand::Open {
        attempt,
        kind: JobKind::Session,
        plan,
        spool_key: Some(spool_key),
    });
    assert_survives(DisplayCommand::Recall(attempt, plan));
    assert_survives(DisplayCommand::Ping);
    assert_survives(DisplayReport::Pong);
    assert_survives(DisplayCommand::Read {
        reader: 1,
        spool_key,
        frame: 2,
    });
    assert_survives(DisplayCommand::Keep {
        farm: 8,
        jobs: vec![JOB_KEY; 2],
    });

    let job_in_phase = |phase| JobStatus {
        phase,
        ..JobStatus::new(4, SCENE)
    };
    assert_survives(DisplayCommand::Status {
        transit_shots: 2,
        farm: FarmStatus {
            ended: Phase::ALL.map(job_in_phase).into(),
            warnings: vec!["a".into()],
            ..FarmStatus::default()
        },
        exhibit_options: vec![(4, RenderOptions::default().with_wireframe(true))],
    });
}

#[test]
fn the_displays_reports_survive() {
    let attempt = samples::frame_key().attempt;
    assert_survives(DisplayReport::Frame(attempt, samples::frame_report()));
    assert_survives(DisplayReport::Opened(attempt, (3..9).collect()));

    let picture = samples::file(2, FileKind::Picture, "abc");
    let depth = samples::file(2, FileKind::Depth, "abc");
    for files in [
        Ok(vec![picture, depth.clone()]),
        Ok(vec![depth]),
        Err("gone".into()),
    ] {
        assert_survives(DisplayReport::Spooled {
            reader: 1,
            frame: 2,
            files,
        });
    }
}

#[test]
fn a_large_file_travels_in_pieces() {
    let length = 2 * PIECE_BYTES + 5;
    let message = JobEvent::File(File {
        frame: 2,
        kind: FileKind::Depth,
        data: (0..length).map(|index| (index % 251) as u8).collect(),
    });

    assert_eq!(split_into_pieces(message.clone()).len(), 3);
    // `assert_eq!` would print megabytes.
    assert!(round_trip(message.clone()) == Ok(message));
}

#[test]
fn a_peers_text_cannot_drive_a_terminal() {
    assert_eq!(
        round_trip(JobEvent::Failed("a\x1b[2Jb".into())),
        Ok(JobEvent::Failed("a\u{fffd}[2Jb".into()))
    );
}
