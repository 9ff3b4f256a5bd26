//! Reads the JSON list of cameras that `--cameras` names.

mod entry;

use std::error::Error;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use scanweave_client::Job;
use scanweave_scene::{DVec3, Invalid, Viewpoint};
use serde::Deserialize;

use crate::console;
use crate::failure::{Failure, Outcome};
use entry::Entry;

/// Enough for a job of the most frames.
const MAX_FILE_BYTES: u64 = 1 << 30;
/// The newest version of the format. A bare list is version 1.
const NEWEST_VERSION: u32 = 1;
/// An eye and a target that are nearer than this share of the eye's distance from the origin are
/// too near to give a direction.
const MIN_RELATIVE_DISTANCE: f64 = 1e-6;

/// The cameras of a file, in its order.
pub(super) struct CameraFile {
    pub path: PathBuf,
    pub cameras: Vec<ListedCamera>,
}

/// One camera of a file.
pub(super) struct ListedCamera {
    viewpoint: Viewpoint,
    /// Whether the file gave it a target. If not, the viewpoint's target only gives its direction.
    has_target: bool,
}

/// The form of a file that states its version.
#[derive(Deserialize)]
struct VersionedFile {
    version: u32,
    cameras: Vec<Entry>,
}

impl CameraFile {
    /// Reads a list of cameras. What an entry leaves out comes from `defaults`.
    pub fn read(path: &Path, defaults: Viewpoint) -> Outcome<Self> {
        let entries = read_entries(path).map_err(|reason| Failure::bad_file(path, reason))?;
        if let Some(key) = entries.iter().find_map(Entry::first_unknown_key) {
            console::eprint(format_args!(
                "warning: {}: the key {key:?} is unknown, and is ignored",
                path.display()
            ));
        }

        let mut cameras = Vec::new();
        for (index, entry) in entries.into_iter().enumerate() {
            let viewpoint = entry
                .viewpoint(defaults)
                .map_err(|reason| Self::bad_camera(path, index, reason))?;
            cameras.push(ListedCamera {
                viewpoint,
                has_target: entry.has_target(),
            });
        }

        let path = path.to_owned();
        Ok(Self { path, cameras })
    }

    /// Every camera's viewpoint. One with no target of its own gets one that is as far ahead as
    /// the scene's centre is.
    pub fn viewpoints(&self, scene_centre: DVec3) -> Vec<Viewpoint> {
        self.cameras
            .iter()
            .map(|camera| camera.viewpoint(scene_centre))
            .collect()
    }

    /// The failure for one of a file's cameras.
    pub fn bad_camera(path: &Path, index: usize, reason: Invalid) -> Failure {
        Failure::bad_file(path, format_args!("the camera of frame {index}: {reason}"))
    }
}

impl ListedCamera {
    fn viewpoint(&self, scene_centre: DVec3) -> Viewpoint {
        let mut viewpoint = self.viewpoint;
        if !self.has_target
            && let (Some(eye), Some(target)) = (viewpoint.eye, viewpoint.target)
        {
            let forward = (target - eye).normalize_or_zero();
            let centre_depth = (scene_centre - eye).dot(forward);
            let is_centre_ahead = centre_depth > MIN_RELATIVE_DISTANCE * eye.length();
            let distance = if is_centre_ahead { centre_depth } else { 1.0 };
            viewpoint.target = Some(eye + forward * distance);
        }
        viewpoint
    }
}

fn read_entries(path: &Path) -> Result<Vec<Entry>, Box<dyn Error>> {
    let mut bytes = Vec::new();
    let mut file = File::open(path)?.take(MAX_FILE_BYTES);
    file.read_to_end(&mut bytes)?;
    if bytes.len() as u64 == MAX_FILE_BYTES {
        return Err("it is too large for a camera file".into());
    }

    let mut json = scanweave_import::decode_text(bytes);
    blank_comments_and_trailing_commas(&mut json);
    let entries = if json.trim_ascii_start().starts_with(b"{") {
        parse_versioned(&json)?
    } else {
        serde_json::from_slice(&json)?
    };

    let count = entries.len();
    if !(1..=Job::MAX_FRAMES).contains(&count) {
        let limit = Job::MAX_FRAMES;
        return Err(format!("it lists {count} cameras, and must list 1 to {limit}").into());
    }
    Ok(entries)
}

fn parse_versioned(json: &[u8]) -> Result<Vec<Entry>, String> {
    let VersionedFile { version, cameras } = serde_json::from_slice(json).map_err(|error| {
        format!("it must be a list of cameras, or have a version and cameras: {error}")
    })?;
    if version > NEWEST_VERSION {
        return Err(format!(
            "it has version {version}, and this release reads up to {NEWEST_VERSION}"
        ));
    }
    Ok(cameras)
}

/// Puts spaces in the place of what people add to JSON by hand: `//` comments, and a comma after
/// the last item. Everything else keeps its line and column, for errors to cite.
fn blank_comments_and_trailing_commas(json: &mut [u8]) {
    let mut position = 0;
    let mut is_in_string = false;
    // Where the last comma is, as long as only spaces and comments have followed it.
    let mut pending_comma = None;

    while let Some(&byte) = json.get(position) {
        match byte {
            // An escaped character cannot end the string, so it is skipped.
            b'\\' if is_in_string => position += 1,
            b'"' => {
                is_in_string = !is_in_string;
                pending_comma = None;
            }
            _ if is_in_string || byte <= b' ' => {}
            b'/' if json[position..].starts_with(b"//") => blank_line(&mut json[position..]),
            b',' => pending_comma = Some(position),
            b']' | b'}' => {
                if let Some(comma) = pending_comma.take() {
                    json[comma] = b' ';
                }
            }
            _ => pending_comma = None,
        }
        position += 1;
    }
}

/// Fills text with spaces, up to its first line break.
fn blank_line(text: &mut [u8]) {
    let line_break = text.iter().position(|byte| *byte == b'\n');
    let length = line_break.unwrap_or(text.len());
    text[..length].fill(b' ');
}
