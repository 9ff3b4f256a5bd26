//! Restarts, damages and fills a spool.

use scanweave_proto::FileKind;

use super::*;

const KEY: SpoolKey = SpoolKey {
    farm: 1,
    job: JobKey([2; 16]),
};

fn files(frame: u32) -> Vec<File> {
    let file = |kind, text: &'static str| File {
        frame,
        kind,
        data: text.into(),
    };
    vec![
        file(FileKind::Picture, "png"),
        file(FileKind::Faces, "faces"),
    ]
}

#[test]
fn a_frame_outlives_the_display_and_any_damage_is_found() {
    let folder = tempfile::tempdir().unwrap();
    let first_run = Spool::open(Some(folder.path()), 999);
    first_run.write(KEY, 7, &files(7)).unwrap();

    let spool = Spool::open(Some(folder.path()), 999);
    assert_eq!(spool.list(KEY), [7].into_iter().collect());
    assert_eq!(spool.read(KEY, 7).unwrap(), files(7));

    let path = spool.frame_path(KEY, 7).unwrap();
    let sound = fs::read(&path).unwrap();
    let lengths = [3, 0, 0, 0, 5].map(u64::to_le_bytes);
    assert_eq!(sound[..8], *b"SWFRAME1");
    assert_eq!(sound[40..], [lengths.as_flattened(), b"pngfaces"].concat());

    for offset in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[offset] ^= 1;
        for damaged in [&flipped, &sound[..offset]] {
            fs::write(&path, damaged).unwrap();
            assert!(spool.read(KEY, 7).is_err());
            assert!(spool.list(KEY).is_empty());
        }
    }
}

#[test]
fn a_full_spool_refuses_a_frame_until_a_job_is_erased() {
    const SPACE_FOR_THREE_FRAMES: u64 = 270;
    let folder = tempfile::tempdir().unwrap();
    let other_job = SpoolKey {
        job: JobKey([3; 16]),
        ..KEY
    };
    let other_farm = SpoolKey { farm: 2, ..KEY };

    // A frame that is written twice counts once.
    let first_run = Spool::open(Some(folder.path()), SPACE_FOR_THREE_FRAMES);
    for key in [KEY, KEY, other_job, other_farm] {
        first_run.write(key, 0, &files(0)).unwrap();
    }

    let spool = Spool::open(Some(folder.path()), SPACE_FOR_THREE_FRAMES);
    let refusal = spool
        .write(other_job, 1, &files(1))
        .unwrap_err()
        .to_string();
    assert!(refusal.contains("--spool"));
    assert!(refusal.contains("0002, which is another master's"));

    for job_folder in spool.job_folders_except(KEY.farm, &[other_job.job]) {
        spool.erase_job(&job_folder);
    }
    spool.write(other_job, 1, &files(1)).unwrap();
    let counts = [KEY, other_job, other_farm].map(|key| spool.list(key).len());
    assert_eq!(counts, [0, 2, 1]);
}
