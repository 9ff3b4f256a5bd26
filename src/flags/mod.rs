//! The flags that say what a picture shows, and how they become a job.

mod cameras;
pub(crate) mod choices;
pub(crate) mod security;
mod sequence;
pub(crate) mod values;
pub(crate) mod web;

use scanweave_client::Layout;
use scanweave_import::Options;
use scanweave_scene::{
    Antialiasing, Background, Channels, Contents, DVec3, Hse, Look, Shading, Size, Stereo,
    Viewpoint,
};

use crate::failure::Outcome;
pub(crate) use sequence::{AnimationFlags, Room, Sequence, SequenceFlags};

#[derive(clap::Args)]
#[command(next_help_heading = "The look")]
pub(crate) struct LookFlags {
    /// Where light is worked out: nowhere, for each face, each vertex or each pixel [default: pbr for glTF, or else phong]
    #[arg(long, value_name = "MODE", value_parser = choices::shading())]
    shading: Option<Shading>,
    /// Replace the default lights with one white light, in this direction from the model
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::vector)]
    light: Option<DVec3>,
    /// Make pbr brighter by this many stops, or darker
    #[arg(
        long,
        value_name = "STOPS",
        default_value_t = 0.0,
        allow_negative_numbers = true
    )]
    exposure: f32,
    /// Samples in each pixel
    #[arg(long, value_name = "N", default_value = "4", value_parser = choices::antialiasing())]
    aa: Antialiasing,
    /// What shows where nothing is drawn: '#rrggbb' or transparent [default: an NFF file's own, or #222730]
    #[arg(long, value_name = "COLOUR", value_parser = values::background)]
    background: Option<Background>,
    /// The hidden-surface algorithm. All but zbuffer draw only opaque polygons, in the chain or frames layout; painter is wrong where polygons cross, and bsp where objects do
    #[arg(long, value_name = "ALGORITHM", default_value = "zbuffer", value_parser = choices::hse())]
    hse: Hse,
    /// Show only the edges of faces, with hidden lines removed
    #[arg(long)]
    wireframe: bool,
    /// The width of lines and edges
    #[arg(long, value_name = "PIXELS", default_value_t = Look::default().line_width, allow_negative_numbers = true)]
    line_width: f32,
    /// The side of a point [default: from 1 to 4, by their number]
    #[arg(long, value_name = "PIXELS", allow_negative_numbers = true)]
    point_size: Option<f32>,
    /// What colours a molecule's atoms
    #[arg(long, alias = "color-by", value_parser = ["element", "chain"], default_value = "element")]
    colour_by: String,
    /// Put the left eye's picture beside the right eye's, each in half of the width
    #[arg(long)]
    stereo: bool,
    /// Stereo, with the eyes this far apart; negative for crossed eyes [default: a thirtieth of the way to the target]
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    eye_distance: Option<f64>,
}

impl LookFlags {
    /// The look, but for what [`LookFlags::suit`] settles.
    pub fn look(&self, size: Size, data: Channels) -> Outcome<Look> {
        let Self {
            light,
            exposure,
            aa: antialiasing,
            wireframe,
            line_width,
            hse,
            ..
        } = *self;
        let stereo = self.eye_distance.map_or(
            if self.stereo {
                Stereo::Natural
            } else {
                Stereo::Off
            },
            Stereo::Apart,
        );
        let look = self.insist(Look {
            size,
            light,
            exposure,
            antialiasing,
            wireframe,
            line_width,
            stereo,
            data,
            hse,
            ..Look::default()
        });
        look.check()?;
        Ok(look)
    }

    /// Fits what was not given to the scene.
    pub fn suit(&self, look: Look, contents: &Contents) -> Look {
        self.insist(contents.suit(look))
    }

    fn insist(&self, look: Look) -> Look {
        Look {
            shading: self.shading.unwrap_or(look.shading),
            background: self.background.unwrap_or(look.background),
            point_size: self.point_size.unwrap_or(look.point_size),
            ..look
        }
    }

    pub fn options(&self) -> Options {
        Options {
            colour_by_chain: self.colour_by == "chain",
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct LayoutFlag {
    /// How the workers are arranged. Every layout gives the same pictures
    #[arg(long, value_parser = ["auto", "chain", "pipeline", "tree", "shards", "frames"], default_value = "auto", help_heading = "Where it runs")]
    layout: String,
}

impl LayoutFlag {
    /// `None` lets the master choose.
    pub fn layout(&self) -> Option<Layout> {
        self.layout.parse().ok()
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "The camera")]
pub(crate) struct CameraFlags {
    /// Where the camera is, in the file's coordinates [default: a three-quarter view that frames the model]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::vector)]
    eye: Option<DVec3>,
    /// The point in the middle of the picture [default: the middle of the model]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::vector)]
    target: Option<DVec3>,
    /// The direction that is up [default: Z for STL and XYZ points, Y for the rest]
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = values::vector)]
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
    /// Orthographic, with a picture this tall in the file's units [default: what --fov takes in at the target]
    #[arg(long, value_name = "LENGTH", allow_negative_numbers = true)]
    ortho_height: Option<f64>,
}

impl CameraFlags {
    pub fn viewpoint(&self) -> Viewpoint {
        let Self {
            eye,
            target,
            up,
            fov,
            near,
            far,
            ortho,
            ortho_height: height,
        } = *self;
        Viewpoint {
            eye,
            target,
            up,
            fov,
            near,
            far,
            orthographic: ortho || height.is_some(),
            height,
            intrinsics: None,
        }
    }
}
