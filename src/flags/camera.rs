//! The flags that place the camera.

use scanweave_scene::{DVec3, Viewpoint, parse_vector};

#[derive(clap::Args)]
#[command(next_help_heading = "The camera")]
pub(crate) struct CameraFlags {
    /// Where the camera is, in the file's coordinates [default: a three-quarter view that frames
    /// the model]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = parse_vector)]
    eye: Option<DVec3>,
    /// The point in the middle of the picture [default: the middle of the model]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = parse_vector)]
    target: Option<DVec3>,
    /// The direction that is up [default: Z for STL and XYZ points, Y for the rest]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = parse_vector)]
    up: Option<DVec3>,
    /// The vertical angle of view [default: 30]
    #[arg(long, value_name = "DEG", allow_negative_numbers = true)]
    fov: Option<f64>,
    /// Draw nothing nearer than this [default: just in front of the scene]
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    near: Option<f64>,
    /// Draw nothing farther than this [default: just behind the scene]
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    far: Option<f64>,
    /// Project along the view axis, with no perspective
    #[arg(long, alias = "orthographic")]
    ortho: bool,
    /// Orthographic, with a picture this tall in the file's units [default: what --fov takes in at
    /// the target]
    #[arg(long, value_name = "LENGTH", allow_negative_numbers = true)]
    ortho_height: Option<f64>,
}

impl CameraFlags {
    /// What the flags say of the camera. The rest is worked out from the scene.
    pub fn viewpoint(&self) -> Viewpoint {
        Viewpoint {
            eye: self.eye,
            target: self.target,
            up: self.up,
            fov: self.fov,
            near: self.near,
            far: self.far,
            orthographic: self.ortho || self.ortho_height.is_some(),
            height: self.ortho_height,
            intrinsics: None,
        }
    }
}
