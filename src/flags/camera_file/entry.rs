//! One camera as a camera file writes it: by an eye and a target, or as calibration tools do.

use std::collections::BTreeMap;

use scanweave_scene::{DAffine3, DMat3, DQuat, DVec3, Intrinsics, Invalid, Viewpoint, require};
use serde::Deserialize;
use serde::de::IgnoredAny;

/// How far a matrix times its transpose may be from the identity, for it to count as a rotation.
const ROTATION_TOLERANCE: f64 = 0.01;

/// A camera's JSON object. A calibrated camera looks along its z axis, and its y axis points down.
#[derive(Deserialize)]
#[serde(expecting = "a camera such as {\"eye\": [0, 0, 5], \"target\": [0, 0, 0]}")]
pub(super) struct Entry {
    eye: Option<[f64; 3]>,
    target: Option<[f64; 3]>,
    up: Option<[f64; 3]>,
    fov: Option<f64>,
    near: Option<f64>,
    far: Option<f64>,
    ortho_height: Option<f64>,

    // The focal lengths and the principal point, in pixels: one by one, or as a matrix.
    fx: Option<f64>,
    fy: Option<f64>,
    cx: Option<f64>,
    cy: Option<f64>,
    #[serde(rename = "K")]
    intrinsic_matrix: Option<[[f64; 3]; 3]>,

    // A rotation and a translation that together take the world to the camera.
    #[serde(rename = "R", alias = "rvec")]
    rotation: Option<Rotation>,
    #[serde(rename = "t", alias = "tvec")]
    translation: Option<Triple>,

    // The rows of a matrix, in either direction.
    world_to_camera: Option<Vec<[f64; 4]>>,
    #[serde(alias = "camera_to_world")]
    pose: Option<Vec<[f64; 4]>>,

    #[serde(flatten)]
    unknown: BTreeMap<String, IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "R must be three rows of three numbers, or a Rodrigues vector"
)]
enum Rotation {
    Rows([[f64; 3]; 3]),
    /// The axis, whose length is the angle in radians.
    Rodrigues(Triple),
}

impl Rotation {
    fn to_matrix(&self) -> DMat3 {
        match self {
            Self::Rows(rows) => DMat3::from_cols_array_2d(rows).transpose(),
            Self::Rodrigues(axis) => DMat3::from_quat(DQuat::from_scaled_axis((*axis).into())),
        }
    }
}

/// Three numbers, in any of the shapes that NumPy's lists give a vector.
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
            Triple::Flat([x, y, z])
            | Triple::Row([[x, y, z]])
            | Triple::Column([[x], [y], [z]]) => Self::new(x, y, z),
        }
    }
}

/// Where a camera is, and which way it faces.
struct Placement {
    eye: DVec3,
    target: DVec3,
    up: Option<DVec3>,
}

impl Entry {
    pub fn first_unknown_key(&self) -> Option<&String> {
        self.unknown.keys().next()
    }

    pub fn has_target(&self) -> bool {
        self.target.is_some()
    }

    /// Checks that the keys go together, and takes what is left out from `defaults`.
    pub fn viewpoint(&self, defaults: Viewpoint) -> Result<Viewpoint, Invalid> {
        let placement = self.placement(defaults.up)?;
        let intrinsics = self.intrinsics()?;
        let height = self.ortho_height.or(defaults.height);

        Ok(Viewpoint {
            eye: Some(placement.eye),
            target: Some(placement.target),
            up: placement.up,
            fov: self.fov.or(defaults.fov),
            near: self.near.or(defaults.near),
            far: self.far.or(defaults.far),
            orthographic: defaults.orthographic || height.is_some(),
            height,
            intrinsics,
        })
    }

    fn placement(&self, default_up: Option<DVec3>) -> Result<Placement, Invalid> {
        let eye_and_target = self.eye.zip(self.target);
        match (self.world_from_camera()?, eye_and_target) {
            (Some(pose), None) => Ok(Placement {
                eye: pose.translation,
                target: pose.translation + pose.matrix3.z_axis,
                up: Some(-pose.matrix3.y_axis),
            }),
            (None, Some((eye, target))) => Ok(Placement {
                eye: eye.into(),
                target: target.into(),
                up: self.up.map(DVec3::from_array).or(default_up),
            }),
            (Some(_), Some(_)) => Err(Invalid(
                "it has both a pose, and an eye and a target".into(),
            )),
            (None, None) => Err(Invalid(
                "it needs an eye and a target, or R and t, or a pose".into(),
            )),
        }
    }

    fn intrinsics(&self) -> Result<Option<Intrinsics>, Invalid> {
        match ([self.fx, self.fy, self.cx, self.cy], self.intrinsic_matrix) {
            ([None, None, None, None], None) => Ok(None),
            ([Some(fx), Some(fy), Some(cx), Some(cy)], None)
            | ([None, None, None, None], Some([[fx, 0.0, cx], [0.0, fy, cy], [0.0, 0.0, 1.0]])) => {
                Ok(Some(Intrinsics {
                    focal: [fx, fy],
                    centre: [cx, cy],
                }))
            }
            _ => Err(Invalid(
                "it needs all of fx, fy, cx and cy, or else K with no skew".into(),
            )),
        }
    }

    /// The pose of a calibrated camera, from whichever of its three forms is given.
    fn world_from_camera(&self) -> Result<Option<DAffine3>, Invalid> {
        let forms = (
            &self.rotation,
            self.translation,
            &self.world_to_camera,
            &self.pose,
        );
        let world_from_camera = match forms {
            (None, None, None, None) => return Ok(None),
            (Some(rotation), Some(translation), None, None) => {
                let camera_from_world =
                    DAffine3::from_mat3_translation(rotation.to_matrix(), translation.into());
                require_rigid(camera_from_world)?.inverse()
            }
            (None, None, Some(rows), None) => require_rigid(transform_from_rows(rows)?)?.inverse(),
            (None, None, None, Some(rows)) => require_rigid(transform_from_rows(rows)?)?,
            _ => {
                return Err(Invalid(
                    "it needs just one of: R and t, world_to_camera, and pose".into(),
                ));
            }
        };
        Ok(Some(world_from_camera))
    }
}

fn transform_from_rows(rows: &[[f64; 4]]) -> Result<DAffine3, Invalid> {
    require!(
        matches!(rows, [_, _, _] | [_, _, _, [0.0, 0.0, 0.0, 1.0]]),
        "its matrix must be three rows, or four that end with 0, 0, 0, 1"
    );
    let column = |index: usize| DVec3::new(rows[0][index], rows[1][index], rows[2][index]);
    Ok(DAffine3::from_cols(
        column(0),
        column(1),
        column(2),
        column(3),
    ))
}

/// Passes on a transform that only turns and moves, and refuses any other.
fn require_rigid(transform: DAffine3) -> Result<DAffine3, Invalid> {
    let matrix = transform.matrix3;
    let is_orthonormal =
        (matrix * matrix.transpose()).abs_diff_eq(DMat3::IDENTITY, ROTATION_TOLERANCE);
    require!(
        is_orthonormal && matrix.determinant() > 0.0,
        "its rotation scales, shears or mirrors"
    );
    Ok(transform)
}
