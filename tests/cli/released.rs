//! What the first release stored still opens. `tests/released/README.md` describes the files.

use std::path::{Path, PathBuf};

use scanweave_scene::PICTURE_VERSION;

use crate::support::*;

/// The command that made the files in `stamped/`.
const STAMPED_JOB: &str = "render demo:cubes --size 32x24 --turntable --frames 2 \
                           -o stamped/%d.png --depth stamped/%d.npy";
const STAMPED_FILES: [&str; 4] = [
    "stamped/0.npy",
    "stamped/0.png",
    "stamped/1.npy",
    "stamped/1.png",
];

/// A folder with a copy of the release's files, which the nodes are free to change.
fn copy_of_released_files() -> TestDir {
    let dir = TestDir::new();
    let released = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released");
    dir.copy_from(&released);
    dir
}

/// Checks a folder of pictures that were drawn from stored chunks against the release's own.
fn assert_pictures_match_release(dir: &TestDir, folder: &str) {
    // A later picture version may round differently, but must still show the same things.
    let tolerance = if PICTURE_VERSION == 1 { 0 } else { 4 };

    let expected_folder = format!("expected/{folder}");
    assert_eq!(dir.list(folder), dir.list(&expected_folder));
    for name in dir.list(folder) {
        let open = |folder: &str| image::open(dir.path(folder).join(&name)).unwrap();
        let drawn = open(folder).into_bytes();
        let expected = open(&expected_folder).into_bytes();
        assert_eq!(drawn.len(), expected.len(), "{folder}/{name}");

        let differences = drawn.iter().zip(&expected).map(|(a, b)| a.abs_diff(*b));
        assert!(differences.max().unwrap() <= tolerance, "{folder}/{name}");
    }
}

#[test]
fn the_releases_jobs_are_listed_and_its_spool_is_read_without_a_worker() {
    let dir = copy_of_released_files();
    let farm = Farm::start(&dir, 0);
    let on_farm = farm.flag();

    let jobs = dir.run_json(&format!("jobs list {on_farm}"));
    let column = |key: &str| -> serde_json::Value {
        let rows = jobs.as_array().unwrap();
        rows.iter().map(|job| job[key].clone()).collect()
    };
    let names = ["finished", "attached", "waiting", "cancelled", "animated"];
    assert_eq!(column("name"), serde_json::json!(names));
    assert_eq!(column("priority"), serde_json::json!([10, 10, 30, 10, 10]));
    assert_eq!(column("frames"), serde_json::json!([2, 1, 2, 1, 1]));
    assert_eq!(column("frames_done"), serde_json::json!([2, 1, 0, 0, 0]));
    assert_eq!(jobs[3]["phase"], "cancelled");

    let mut fetch = format!("jobs fetch 1 {on_farm} -o finished/%d.png");
    for array in ["depth", "normals", "instances", "faces"] {
        fetch += &format!(" --{array} finished/{array}-%d.npy");
    }
    dir.run_allowing_stderr(&fetch);
    dir.assert_same_folder("finished", "expected/finished");

    let latest = get(&farm.http_address, "/latest.png");
    assert_eq!(latest.status, 200);
    assert_eq!(image::load_from_memory(&latest.body).unwrap().width(), 32);
}

#[test]
fn the_releases_unfinished_jobs_are_drawn_from_its_chunks() {
    let dir = copy_of_released_files();
    let farm = Farm::start(&dir, 2);
    let on_farm = farm.flag();
    dir.run(&format!("jobs resume 4 {on_farm}"));

    for (job, folder, ending) in [
        (3, "waiting", "png"),
        (4, "cancelled", "jpg"),
        (5, "animated", "png"),
    ] {
        let fetch = format!("jobs fetch {job} {on_farm} -o {folder}/%d.{ending}");
        dir.run_allowing_stderr(&fetch);
        assert_pictures_match_release(&dir, folder);
    }

    let next_job = dir.run(&format!("render demo:cubes --size 8x8 --detach {on_farm}"));
    assert_eq!(next_job.trim(), "6");
}

/// Resumes the stamped job, and checks that its files are kept just if this is picture version 1.
fn assert_stamps_count_as_version_1(dir: &TestDir) {
    let paths: [PathBuf; 4] = STAMPED_FILES.map(|name| dir.path(name));
    let long_ago = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_000_000_000);
    for path in &paths {
        let file = std::fs::File::options().write(true).open(path).unwrap();
        file.set_modified(long_ago).unwrap();
    }

    dir.run(&format!("{STAMPED_JOB} --resume"));

    for path in &paths {
        let is_kept = path.metadata().unwrap().modified().unwrap() == long_ago;
        assert_eq!(is_kept, PICTURE_VERSION == 1, "{}", path.display());
    }
}

#[test]
fn the_releases_list_of_stamps_is_honoured() {
    assert_stamps_count_as_version_1(&copy_of_released_files());
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs a temporary folder that keeps extended attributes"]
fn the_releases_stamps_in_extended_attributes_are_honoured() {
    let dir = copy_of_released_files();
    std::fs::remove_file(dir.path("stamped/.scanweave-stamps-v1")).unwrap();
    for line in dir.read_text("stamp-attributes.txt").lines() {
        let (name, stamp) = line.split_once(' ').unwrap();
        let flags = rustix::fs::XattrFlags::empty();
        let attribute = "user.scanweave.stamp-v1";
        rustix::fs::setxattr(dir.path(name), attribute, stamp.as_bytes(), flags).unwrap();
    }

    assert_stamps_count_as_version_1(&dir);
}
