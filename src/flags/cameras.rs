//! Camera files.

use std::io::Read;
use std::path::Path;

use scanweave_client::Job;
use scanweave_scene::{DVec3, Viewpoint};
use serde::Deserialize;

use crate::failure::{Failure, Outcome};

/// Room for a job of the most frames.
const MAX_BYTES: u64 = 1 << 30;
/// The newest version of the format. A bare list is version 1.
const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(expecting = "a camera such as {\"eye\": [0, 0, 5], \"target\": [0, 0, 0]}")]
struct Entry {
    eye: [f64; 3],
    target: [f64; 3],
    up: Option<[f64; 3]>,
    fov: Option<f64>,
    near: Option<f64>,
    far: Option<f64>,
    #[serde(flatten)]
    unknown: std::collections::BTreeMap<String, serde::de::IgnoredAny>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u32,
    cameras: Vec<Entry>,
}

/// Reads a list of cameras. What an entry leaves out comes from `defaults`.
pub(super) fn read(path: &Path, defaults: Viewpoint) -> Outcome<Vec<Viewpoint>> {
    let entries = entries(path).map_err(|why| Failure::input(format!("{}: {why}", path.display())))?;
    if let Some(key) = entries.iter().find_map(|entry| entry.unknown.keys().next()) {
        crate::process::tell(format_args!(
            "warning: {}: the key {key:?} is unknown, and is ignored",
            path.display()
        ));
    }
    let viewpoint = |entry: Entry| Viewpoint {
        eye: Some(entry.eye.into()),
        target: Some(entry.target.into()),
        up: entry.up.map(DVec3::from_array).or(defaults.up),
        fov: entry.fov.or(defaults.fov),
        near: entry.near.or(defaults.near),
        far: entry.far.or(defaults.far),
    };
    Ok(entries.into_iter().map(viewpoint).collect())
}

fn entries(path: &Path) -> Result<Vec<Entry>, Box<dyn std::error::Error>> {
    let mut bytes = Vec::new();
    if std::fs::File::open(path)?.take(MAX_BYTES).read_to_end(&mut bytes)? as u64 == MAX_BYTES {
        return Err("it is too large for a camera file".into());
    }
    let json = scanweave_import::decode_text(bytes);
    let entries: Vec<Entry> = if json.trim_ascii_start().starts_with(b"{") {
        let Versioned { version, cameras } = serde_json::from_slice(&json).map_err(|error| {
            format!("it must be a list of cameras, or have a version and cameras: {error}")
        })?;
        if version > VERSION {
            return Err(format!("it has version {version}, and this release reads up to {VERSION}").into());
        }
        cameras
    } else {
        serde_json::from_slice(&json)?
    };
    if !(1..=Job::MAX_FRAMES).contains(&entries.len()) {
        return Err(
            format!("it lists {} cameras, and must list 1 to {}", entries.len(), Job::MAX_FRAMES).into()
        );
    }
    Ok(entries)
}
