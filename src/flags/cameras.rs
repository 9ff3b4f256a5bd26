//! Camera files.

use std::io::Read;
use std::path::Path;

use scanweave_client::Job;
use scanweave_scene::{DAffine3, DMat3, DQuat, DVec3, Intrinsics, Invalid, Viewpoint, require};
use serde::Deserialize;

use crate::failure::{Failure, Outcome};

/// Room for a job of the most frames.
const MAX_BYTES: u64 = 1 << 30;
/// The newest version of the format. A bare list is version 1.
const VERSION: u32 = 1;

#[derive(Deserialize)]
#[serde(expecting = "a camera such as {\"eye\": [0, 0, 5], \"target\": [0, 0, 0]}")]
struct Entry {
    eye: Option<[f64; 3]>,
    target: Option<[f64; 3]>,
    up: Option<[f64; 3]>,
    fov: Option<f64>,
    near: Option<f64>,
    far: Option<f64>,
    ortho_height: Option<f64>,
    fx: Option<f64>,
    fy: Option<f64>,
    cx: Option<f64>,
    cy: Option<f64>,
    #[serde(rename = "K")]
    k: Option<[[f64; 3]; 3]>,
    #[serde(rename = "R", alias = "rvec")]
    rotation: Option<Rotation>,
    #[serde(alias = "tvec")]
    t: Option<Triple>,
    world_to_camera: Option<Vec<[f64; 4]>>,
    #[serde(alias = "camera_to_world")]
    pose: Option<Vec<[f64; 4]>>,
    #[serde(flatten)]
    unknown: std::collections::BTreeMap<String, serde::de::IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "R must be three rows of three numbers, or a Rodrigues vector"
)]
enum Rotation {
    Rows([[f64; 3]; 3]),
    Rodrigues(Triple),
}

/// NumPy's lists keep a vector's shape.
#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "three numbers")]
enum Triple {
    Flat([f64; 3]),
    Row([[f64; 3]; 1]),
    Column([[f64; 1]; 3]),
}

impl From<Triple> for DVec3 {
    fn from(triple: Triple) -> Self {
        match triple {
            Triple::Flat(numbers) | Triple::Row([numbers]) => numbers.into(),
            Triple::Column(rows) => rows.map(|[number]| number).into(),
        }
    }
}

#[derive(Deserialize)]
struct Versioned {
    version: u32,
    cameras: Vec<Entry>,
}

/// One camera of a file.
pub(super) struct Key {
    viewpoint: Viewpoint,
    /// If not, its target only gives its direction.
    has_target: bool,
}

impl Key {
    /// A camera with no target of its own gets one as far ahead as `interest` is.
    pub fn viewpoint(&self, interest: DVec3) -> Viewpoint {
        let Some((eye, target)) = self
            .viewpoint
            .eye
            .zip(self.viewpoint.target)
            .filter(|_| !self.has_target)
        else {
            return self.viewpoint;
        };
        let way = (target - eye).normalize_or_zero();
        let ahead = Some((interest - eye).dot(way))
            .filter(|it| *it > 1e-6 * eye.length())
            .unwrap_or(1.0);
        Viewpoint {
            target: Some(eye + way * ahead),
            ..self.viewpoint
        }
    }
}

/// Reads a list of cameras. What an entry leaves out comes from `defaults`.
pub(super) fn read(path: &Path, defaults: Viewpoint) -> Outcome<Vec<Key>> {
    let entries =
        entries(path).map_err(|why| Failure::input(format!("{}: {why}", path.display())))?;
    if let Some(key) = entries.iter().find_map(|entry| entry.unknown.keys().next()) {
        crate::process::tell(format_args!(
            "warning: {}: the key {key:?} is unknown, and is ignored",
            path.display()
        ));
    }
    let viewpoint = |(at, entry): (usize, Entry)| {
        entry
            .viewpoint(defaults)
            .map(|viewpoint| Key {
                viewpoint,
                has_target: entry.target.is_some(),
            })
            .map_err(|why| {
                Failure::input(format!(
                    "{}: the camera of frame {at}: {why}",
                    path.display()
                ))
            })
    };
    entries.into_iter().enumerate().map(viewpoint).collect()
}

impl Entry {
    fn viewpoint(&self, defaults: Viewpoint) -> Result<Viewpoint, Invalid> {
        let (eye, target, up) = match (self.world_from_camera()?, self.eye.zip(self.target)) {
            (
                Some(DAffine3 {
                    matrix3,
                    translation,
                }),
                None,
            ) => (
                translation,
                translation + matrix3.z_axis,
                Some(-matrix3.y_axis),
            ),
            (None, Some((eye, target))) => (
                eye.into(),
                target.into(),
                self.up.map(DVec3::from_array).or(defaults.up),
            ),
            (Some(_), Some(_)) => {
                return Err(Invalid(
                    "it has both a pose, and an eye and a target".into(),
                ));
            }
            (None, None) => {
                return Err(Invalid(
                    "it needs an eye and a target, or R and t, or a pose".into(),
                ));
            }
        };
        let intrinsics = match ([self.fx, self.fy, self.cx, self.cy], self.k) {
            ([Some(fx), Some(fy), Some(cx), Some(cy)], None) => Some(Intrinsics {
                focal: [fx, fy],
                centre: [cx, cy],
            }),
            ([None, None, None, None], Some([[fx, 0.0, cx], [0.0, fy, cy], [0.0, 0.0, 1.0]])) => {
                Some(Intrinsics {
                    focal: [fx, fy],
                    centre: [cx, cy],
                })
            }
            ([None, None, None, None], None) => None,
            _ => {
                return Err(Invalid(
                    "it needs all of fx, fy, cx and cy, or else K with no skew".into(),
                ));
            }
        };
        let height = self.ortho_height.or(defaults.height);
        Ok(Viewpoint {
            eye: Some(eye),
            target: Some(target),
            up,
            fov: self.fov.or(defaults.fov),
            near: self.near.or(defaults.near),
            far: self.far.or(defaults.far),
            orthographic: defaults.orthographic || height.is_some(),
            height,
            intrinsics,
        })
    }

    fn world_from_camera(&self) -> Result<Option<DAffine3>, Invalid> {
        let (given, is_inverse) = match (&self.rotation, self.t, &self.world_to_camera, &self.pose)
        {
            (None, None, None, None) => return Ok(None),
            (Some(rotation), Some(t), None, None) => {
                let matrix = match rotation {
                    Rotation::Rows(rows) => DMat3::from_cols_array_2d(rows).transpose(),
                    Rotation::Rodrigues(vector) => {
                        DMat3::from_quat(DQuat::from_scaled_axis((*vector).into()))
                    }
                };
                (DAffine3::from_mat3_translation(matrix, t.into()), true)
            }
            (None, None, Some(rows), None) | (None, None, None, Some(rows)) => {
                require!(
                    matches!(rows[..], [_, _, _] | [_, _, _, [0.0, 0.0, 0.0, 1.0]]),
                    "its matrix must be three rows, or four that end with 0, 0, 0, 1"
                );
                (
                    DAffine3::from_cols_array_2d(
                        &[0, 1, 2, 3].map(|column| [0, 1, 2].map(|row| rows[row][column])),
                    ),
                    self.pose.is_none(),
                )
            }
            _ => {
                return Err(Invalid(
                    "it needs just one of: R and t, world_to_camera, and pose".into(),
                ));
            }
        };
        let matrix = given.matrix3;
        let is_rotation = (matrix * matrix.transpose()).abs_diff_eq(DMat3::IDENTITY, 0.01)
            && matrix.determinant() > 0.0;
        require!(is_rotation, "its rotation scales, shears or mirrors");
        Ok(Some(if is_inverse { given.inverse() } else { given }))
    }
}

/// Blanks what people add by hand: `//` comments, and a comma after the last item. Everything keeps its line and column.
fn without_remarks(mut json: Vec<u8>) -> Vec<u8> {
    let (mut at, mut comma, mut in_string) = (0, None, false);
    while let Some(&byte) = json.get(at) {
        match byte {
            b'\\' if in_string => at += 1,
            b'"' => (in_string, comma) = (!in_string, None),
            _ if in_string || byte <= b' ' => {}
            b'/' if json.get(at + 1) == Some(&b'/') => json[at..]
                .iter_mut()
                .take_while(|it| **it != b'\n')
                .for_each(|it| *it = b' '),
            b']' | b'}' => comma
                .take()
                .into_iter()
                .for_each(|place: usize| json[place] = b' '),
            _ => comma = (byte == b',').then_some(at),
        }
        at += 1;
    }
    json
}

fn entries(path: &Path) -> Result<Vec<Entry>, Box<dyn std::error::Error>> {
    let mut bytes = Vec::new();
    if std::fs::File::open(path)?
        .take(MAX_BYTES)
        .read_to_end(&mut bytes)? as u64
        == MAX_BYTES
    {
        return Err("it is too large for a camera file".into());
    }
    let json = without_remarks(scanweave_import::decode_text(bytes));
    let entries: Vec<Entry> = if json.trim_ascii_start().starts_with(b"{") {
        let Versioned { version, cameras } = serde_json::from_slice(&json).map_err(|error| {
            format!("it must be a list of cameras, or have a version and cameras: {error}")
        })?;
        if version > VERSION {
            return Err(format!(
                "it has version {version}, and this release reads up to {VERSION}"
            )
            .into());
        }
        cameras
    } else {
        serde_json::from_slice(&json)?
    };
    if !(1..=Job::MAX_FRAMES).contains(&entries.len()) {
        return Err(format!(
            "it lists {} cameras, and must list 1 to {}",
            entries.len(),
            Job::MAX_FRAMES
        )
        .into());
    }
    Ok(entries)
}
