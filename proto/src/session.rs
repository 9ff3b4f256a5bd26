//! What a session's client asks for, and offers.

use scanweave_scene::{Camera, DAffine3, Invalid, Look, Scene, Setting, Size, Viewpoint, require};

use crate::Format;

/// One frame to draw.
#[derive(Clone, Debug, PartialEq)]
pub struct Shot {
    /// Comes back as [`FrameReport::tag`](crate::FrameReport::tag).
    pub tag: u64,
    /// How it looks. A depth file is made if [`Look::depth`] is set.
    pub look: Look,
    /// Where it is seen from.
    pub camera: Camera,
    /// The picture's format, if one is wanted.
    pub picture: Option<Format>,
    /// New places for some instances, by their numbers. The rest stand where the scene has them.
    pub moves: Vec<(u32, DAffine3)>,
}

impl Shot {
    /// The most moves, which then still fit one message.
    pub const MAX_MOVES: usize = 1 << 16;
    /// How many of a session's shots are drawn at once.
    pub const MAX_IN_FLIGHT: usize = 2;

    /// Checks all that does not depend on the scene.
    pub fn check(&self) -> Result<(), Invalid> {
        require!(self.moves.len() <= Self::MAX_MOVES, "a shot moves over {} instances", Self::MAX_MOVES);
        self.look.check()?;
        self.picture.map_or(Ok(()), |format| format.check(&self.look))?;
        self.camera.check()
    }
}

/// A scene that the viewer offers, and all that the viewer needs to know of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Exhibit {
    /// What a render command would call it.
    pub inputs: Vec<String>,
    /// Whether the viewer opens with it.
    pub featured: bool,
    /// Its triangles, with instances expanded.
    pub triangles: u64,
    /// What its cameras need.
    pub setting: Setting,
    /// The first camera.
    pub home: Camera,
    /// The width over the height of the picture that `home` was chosen to fit; 0 if it was given.
    pub aspect: f64,
    /// The near and far planes, unless they follow the scene.
    pub planes: [Option<f64>; 2],
    /// How it looks at first. The size is not used.
    pub look: Look,
}

impl Exhibit {
    /// The most inputs that are named.
    pub const MAX_INPUTS: usize = 32;

    /// An exhibit that is not featured.
    pub fn new(
        mut inputs: Vec<String>,
        scene: &Scene,
        viewpoint: &Viewpoint,
        look: Look,
    ) -> Result<Self, Invalid> {
        inputs.truncate(Self::MAX_INPUTS);
        let camera = |width, height| viewpoint.camera(scene, Size { width, height });
        // A narrow picture is filled by the scene's width, and a low one by its height.
        let [narrow, low] = [camera(1, 4)?, camera(4, 1)?].map(|camera| camera.eye.distance(camera.target));
        let aspect = (narrow / 4.0 / low).clamp(0.5, 2.0);
        Ok(Self {
            inputs,
            featured: false,
            triangles: scene.triangle_count(),
            setting: scene.setting(),
            home: camera((aspect * 1000.0) as u32, 1000)?,
            aspect: if viewpoint.eye.is_none() { aspect } else { 0.0 },
            planes: [viewpoint.near, viewpoint.far],
            look,
        })
    }
}
