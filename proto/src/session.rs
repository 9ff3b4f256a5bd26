//! What a session's client asks for, and offers.

use scanweave_scene::{
    Bounds, Camera, Contents, DAffine3, Invalid, Look, Overlay, Scene, Setting, Size, Survey,
    Viewpoint,
};

use crate::{Format, ShotSpec};

/// One frame to draw.
#[derive(Clone, Debug, PartialEq)]
pub struct Shot {
    /// Comes back as [`FrameReport::tag`](crate::FrameReport::tag).
    pub tag: u64,
    /// How it looks. A file is made for each of [`Look::data`].
    pub look: Look,
    /// Where it is seen from.
    pub camera: Camera,
    /// The picture's format, if one is wanted.
    pub picture: Option<Format>,
    /// New places for some instances, by their numbers. The rest stand where the scene has them.
    pub moves: Vec<(u32, DAffine3)>,
    /// What is laid over the picture.
    pub overlay: Overlay,
}

impl Shot {
    /// The most moves, which then still fit one message.
    pub const MAX_MOVES: usize = 1 << 16;
    /// How many of a session's shots are drawn at once.
    pub const MAX_IN_FLIGHT: usize = 2;

    /// A shot for a PNG, with tag 0, in which nothing is moved or laid over.
    pub fn new(look: Look, camera: Camera) -> Self {
        Self {
            tag: 0,
            look,
            camera,
            picture: Some(Format::Png),
            moves: Vec::new(),
            overlay: Overlay::default(),
        }
    }

    /// Checks all that does not depend on the scene.
    pub fn check(&self) -> Result<(), Invalid> {
        ShotSpec::from(self.clone()).check()
    }
}

/// A scene that the viewer offers, and all that the viewer needs to know of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Exhibit {
    /// What a render command would call it.
    pub inputs: Vec<String>,
    /// Whether the viewer opens with it.
    pub featured: bool,
    /// See [`Contents::counts`].
    pub counts: [u64; 4],
    /// See [`Contents::animations`].
    pub animations: Vec<(String, f64)>,
    /// The cameras of its file, at rest, each with its name.
    pub cameras: Vec<(String, Camera)>,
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
    /// The most animations that are offered, and the most cameras.
    pub const MAX_CHOICES: usize = 100;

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
    /// Whether neither the viewpoint nor the file places the camera.
    is_framed: bool,
    contents: Contents,
    /// Around every pose.
    reach: Bounds,
    cameras: Vec<(String, Viewpoint)>,
    /// For each of [`SHAPES`].
    surveys: Vec<Survey>,
}

/// The widths of pictures 1,000 high: a narrow one, a low one, and then those that a first camera may be chosen to fit.
const SHAPES: [u32; 9] = [250, 4000, 500, 630, 800, 1000, 1250, 1600, 2000];

/// A box around a scene in all its animations, judged from a few hundred poses.
fn reach(scene: &Scene) -> Bounds {
    let count = scene.rig().animations.len().min(Exhibit::MAX_CHOICES) as u32;
    let poses = (0..count)
        .flat_map(|animation| scene.poses(animation, 0.05, (120 / count).clamp(4, 40)))
        .flatten();
    poses.fold(scene.setting().bounds, |all, posed| {
        all.union(posed.setting().bounds)
    })
}

impl ExhibitSurvey {
    /// Begins with the first input.
    pub fn new(viewpoint: Viewpoint, first: &Scene) -> Result<Self, Invalid> {
        let surveys = SHAPES.into_iter().map(|width| {
            Survey::new(
                viewpoint,
                Size {
                    width,
                    height: 1000,
                },
                false,
                first,
            )
        });
        let (rig, centre) = (first.rig(), first.setting().bounds.centre());
        let named = rig.cameras.iter().enumerate().take(Exhibit::MAX_CHOICES);
        let cameras = named
            .filter_map(|(at, it)| Some((it.name.clone(), rig.viewpoint(at, None, 0.0, centre)?)))
            .collect();
        Ok(Self {
            viewpoint,
            is_framed: viewpoint.or_home(first).eye.is_none(),
            contents: Contents::of(first),
            reach: reach(first),
            cameras,
            surveys: surveys.collect::<Result<_, _>>()?,
        })
    }

    /// What the inputs so far hold.
    pub fn contents(&self) -> &Contents {
        &self.contents
    }

    /// Takes in another.
    pub fn add(&mut self, scene: &Scene) {
        self.contents.add(scene);
        self.reach = self.reach.union(reach(scene));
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
        let setting = Setting {
            bounds: self.reach,
            ..*self.surveys[shape].setting()
        };
        let camera = |(name, it): &(String, Viewpoint)| {
            Some((
                name.clone(),
                it.camera_at(&setting, it.eye?, it.target?).ok()?,
            ))
        };
        Ok(Exhibit {
            inputs,
            featured: false,
            counts: self.contents.counts,
            animations: self
                .contents
                .animations
                .iter()
                .take(Exhibit::MAX_CHOICES)
                .cloned()
                .collect(),
            cameras: self.cameras.iter().filter_map(camera).collect(),
            setting,
            home: self.surveys[shape].camera()?,
            aspect: if self.is_framed {
                f64::from(SHAPES[shape]) / 1000.0
            } else {
                0.0
            },
            planes: [self.viewpoint.near, self.viewpoint.far],
            look,
        })
    }
}
