//! Holds Scanweave's pictures still: each of a few dozen small files must keep its hash.
//!
//! `hashes.txt` has the hashes, and the picture version that they belong to. `expected/` has the
//! files themselves, so that a mismatch can be shown as a difference image.
//!
//! To add a pin, list it in `cases.rs`, and run `RECORD_PINS=1 cargo test --test pins`. To change a
//! picture on purpose, raise `PICTURE_VERSION` first.

mod cases;
mod content;
mod hashes;

use std::path::{Path, PathBuf};
use std::process::Command;

use scanweave_scene::PICTURE_VERSION;

use content::Content;
use hashes::Hashes;

fn pins_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/pins")
}

/// Renders every case into an emptied folder, and returns the names of the files that they made.
fn render_all(folder: &Path) -> Vec<String> {
    if folder.exists() {
        std::fs::remove_dir_all(folder).unwrap();
    }

    for case in cases::ALL {
        let mut command = Command::new(env!("CARGO_BIN_EXE_scanweave"));
        command.current_dir(pins_folder().join("scenes"));
        command.env_remove("SCANWEAVE_FARM");
        command.arg("render");
        if !case.contains("--size") {
            command.args(["--size", cases::DEFAULT_SIZE]);
        }
        for word in case.split_whitespace() {
            match word.strip_prefix("OUT/") {
                Some(name) => command.arg(folder.join(name)),
                None => command.arg(word),
            };
        }

        let output = command.output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{case}: {output:?}"
        );
    }

    let entries = std::fs::read_dir(folder).unwrap();
    entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect()
}

/// Writes an image of where a rendered file differs from the expected one, and describes it.
fn describe_mismatch(rendered_folder: &Path, name: &str) -> String {
    let expected = Content::read(&pins_folder().join("expected").join(name));
    let rendered = Content::read(&rendered_folder.join(name));
    let Some(difference) = expected.difference(&rendered) else {
        return format!("{name} has another size, or another number of channels");
    };

    let path = rendered_folder.join(format!("{name}.difference.png"));
    difference.image.save(&path).unwrap();
    format!(
        "{name}: {} pixels differ; see {}",
        difference.pixel_count,
        path.display()
    )
}

/// Makes the rendered files the expected ones.
fn record(rendered_folder: &Path, rendered: &Hashes) {
    let expected_folder = pins_folder().join("expected");
    std::fs::remove_dir_all(&expected_folder).unwrap();
    std::fs::create_dir(&expected_folder).unwrap();
    for name in rendered.by_name.keys() {
        std::fs::copy(rendered_folder.join(name), expected_folder.join(name)).unwrap();
    }
    rendered.write(&pins_folder().join("hashes.txt"));
}

#[test]
fn every_picture_and_array_keeps_its_hash() {
    let pinned = Hashes::read(&pins_folder().join("hashes.txt"));
    let rendered_folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("pins");
    let mut rendered = Hashes::new(PICTURE_VERSION);
    for name in render_all(&rendered_folder) {
        let hash = Content::read(&rendered_folder.join(&name)).hash;
        rendered.by_name.insert(name, hash);
    }

    let mut mismatches = Vec::new();
    for (name, hash) in &rendered.by_name {
        if pinned.by_name.get(name).is_some_and(|old| old != hash) {
            mismatches.push(describe_mismatch(&rendered_folder, name));
        }
    }
    assert!(
        mismatches.is_empty() || PICTURE_VERSION > pinned.picture_version,
        "pictures have changed. If that is meant, raise PICTURE_VERSION.\n{}",
        mismatches.join("\n")
    );

    if std::env::var_os("RECORD_PINS").is_some() {
        record(&rendered_folder, &rendered);
    }
    assert!(
        Hashes::read(&pins_folder().join("hashes.txt")) == rendered,
        "the cases or PICTURE_VERSION have changed: look at the files in {}, and then run \
         `RECORD_PINS=1 cargo test --test pins`\n{}",
        rendered_folder.display(),
        mismatches.join("\n")
    );
}

#[test]
fn a_difference_image_marks_just_the_pixels_that_differ() {
    let folder = tempfile::tempdir().unwrap();
    let original = pins_folder().join("expected/shading-phong.png");
    let altered = folder.path().join("altered.png");
    let mut picture = image::open(&original).unwrap().into_rgb8();
    picture.get_pixel_mut(5, 7).0[2] ^= 1;
    picture.save(&altered).unwrap();

    let original = Content::read(&original);
    let altered = Content::read(&altered);
    assert_ne!(original.hash, altered.hash);

    let difference = original.difference(&altered).unwrap();
    assert_eq!(difference.pixel_count, 1);
    assert_eq!(*difference.image.get_pixel(5, 7), content::DIFFERENT);
    assert_ne!(*difference.image.get_pixel(6, 7), content::DIFFERENT);
}
