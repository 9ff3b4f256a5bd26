//! What a session's client asks for, and offers.

use scanweave_scene::{Camera, DAffine3, Invalid, Look, Scene, Setting, Size, Survey, Viewpoint, require};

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
        inputs: Vec<String>,
        scene: &Scene,
        viewpoint: &Viewpoint,
        look: Look,
    ) -> Result<Self, Invalid> {
        ExhibitSurvey::new(*viewpoint, scene)?.exhibit(inputs, look)
    }
}

/// Measures a scene for an [`Exhibit`], one input at a time.
pub struct ExhibitSurvey {
    viewpoint: Viewpoint,
    triangles: u64,
    /// For each of [`SHAPES`].
    surveys: Vec<Survey>,
}

/// The widths of pictures 1,000 high: a narrow one, a low one, and then those that a first camera may be chosen to fit.
const SHAPES: [u32; 9] = [250, 4000, 500, 630, 800, 1000, 1250, 1600, 2000];

impl ExhibitSurvey {
    /// Begins with the first input.
    pub fn new(viewpoint: Viewpoint, first: &Scene) -> Result<Self, Invalid> {
        let surveys = SHAPES
            .into_iter()
            .map(|width| Survey::new(viewpoint, Size { width, height: 1000 }, false, first));
        Ok(Self { viewpoint, triangles: first.triangle_count(), surveys: surveys.collect::<Result<_, _>>()? })
    }

    /// Takes in another.
    pub fn add(&mut self, scene: &Scene) {
        self.triangles += scene.triangle_count();
        self.surveys.iter_mut().for_each(|survey| survey.add(scene));
    }

    /// An exhibit that is not featured.
    pub fn exhibit(&self, mut inputs: Vec<String>, look: Look) -> Result<Exhibit, Invalid> {
        inputs.truncate(Exhibit::MAX_INPUTS);
        // A narrow picture is filled by the scene's width, and a low one by its height.
        let [narrow, low] = [self.surveys[0].camera()?, self.surveys[1].camera()?]
            .map(|camera| camera.eye.distance(camera.target));
        let shape = (2..SHAPES.len())
            .min_by_key(|shape| SHAPES[*shape].abs_diff((250.0 * narrow / low) as u32))
            .unwrap_or(0);
        Ok(Exhibit {
            inputs,
            featured: false,
            triangles: self.triangles,
            setting: *self.surveys[shape].setting(),
            home: self.surveys[shape].camera()?,
            aspect: if self.viewpoint.eye.is_none() { f64::from(SHAPES[shape]) / 1000.0 } else { 0.0 },
            planes: [self.viewpoint.near, self.viewpoint.far],
            look,
        })
    }
}
