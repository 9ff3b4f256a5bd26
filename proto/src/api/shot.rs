//! The frames that a session's client asks for.

use scanweave_scene::{Camera, DAffine3, Invalid, Look, Overlay, RenderOptions, require};

use crate::Format;

/// One frame that a session is asked to draw.
#[derive(Clone, Debug, PartialEq)]
pub struct Shot {
    /// Any number that the client likes. It comes back as
    /// [`FrameReport::tag`](crate::FrameReport::tag), to tell which shot a frame answers.
    pub tag: u64,
    /// How the frame looks. A file is made for each array in [`Look::data`].
    pub look: Look,
    /// Where the scene is seen from.
    pub camera: Camera,
    /// The picture's format, or `None` if no picture is wanted.
    pub picture: Option<Format>,
    /// New places for some instances: each is an instance's number, and its transform from mesh to
    /// world. The rest stand where the scene has them.
    pub moves: Vec<(u32, DAffine3)>,
    /// The lines, text and sprites that are laid over the picture.
    pub overlay: Overlay,
}

impl Shot {
    /// The most moves in one shot. So many still fit one message.
    pub const MAX_MOVES: usize = 1 << 16;
    /// How many of a session's shots are drawn at once, if the farm's links have no delay.
    pub const MAX_IN_FLIGHT: usize = 2;

    /// A shot for a PNG, with tag 0, no moves and no overlay.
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

    /// Checks everything about the shot that does not depend on the scene.
    ///
    /// # Errors
    ///
    /// Fails if there are over [`Shot::MAX_MOVES`] moves, if the look, the overlay or the camera is
    /// out of range, or if the picture's format does not suit the look.
    pub fn check(&self) -> Result<(), Invalid> {
        let options = RenderOptions::from(self.look);
        check_shot(
            &options,
            &self.camera,
            self.picture,
            &self.moves,
            &self.overlay,
        )
    }
}

/// Checks the fields of a [`Shot`] or of a [`ShotSpec`](crate::ShotSpec).
pub(crate) fn check_shot(
    options: &RenderOptions,
    camera: &Camera,
    picture: Option<Format>,
    moves: &[(u32, DAffine3)],
    overlay: &Overlay,
) -> Result<(), Invalid> {
    require!(
        moves.len() <= Shot::MAX_MOVES,
        "a shot moves over {} instances",
        Shot::MAX_MOVES
    );
    options.check()?;
    overlay.check()?;
    if let Some(format) = picture {
        format.check(options.look())?;
    }
    camera.check()
}
