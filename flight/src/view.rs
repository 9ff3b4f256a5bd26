//! Turns the game's state into a shot for the farm.

use glam::DVec3;
use scanweave_client::{Format, Shot};
use scanweave_scene::{
    Antialiasing, Background, Camera, Hse, Invalid, Look, Projection, Shading, Size,
};

use crate::craft::Craft;
use crate::game::Game;
use crate::hud;
use crate::world::{World, island};

/// The vertical angle of view, in degrees.
pub(crate) const FOV_DEGREES: f64 = 55.0;
const SKY_COLOUR: [u8; 3] = [112, 164, 226];
/// The direction towards the sun.
const SUN: DVec3 = DVec3::new(0.45, 0.75, 0.5);
const JPEG_QUALITY: u8 = 85;

/// Where the eye is, in the craft's own coordinates, when it follows the craft.
const EYE_BEHIND_CRAFT: DVec3 = DVec3::new(0.0, 7.0, 30.0);
/// Where the eye is, in the craft's own coordinates, when it watches the craft explode.
const EYE_BEHIND_WRECK: DVec3 = DVec3::new(0.0, 14.0, 90.0);
/// The eye stays at least this far above the ground.
const MIN_EYE_HEIGHT: f64 = 2.0;

/// Where a player has chosen to look from.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum CameraMode {
    /// From inside the craft.
    #[default]
    Cockpit,
    /// From behind the craft.
    Chase,
}

/// What is the same in all of a player's frames.
pub(crate) struct View {
    pub world: World,
    look: Look,
}

impl View {
    /// Builds the world. Fails if a picture cannot have this size.
    pub fn new(size: Size, antialiasing: Antialiasing) -> Result<Self, Invalid> {
        let look = Look {
            size,
            antialiasing,
            hse: Hse::Bsp,
            shading: Shading::Flat,
            light: Some(SUN),
            background: Background::Colour(SKY_COLOUR),
            ..Look::default()
        };
        look.check()?;
        Ok(Self {
            world: World::new()?,
            look,
        })
    }

    /// The player's view of a game as it is now. A wreck is seen from behind, whatever the mode.
    pub fn shot(&self, game: &Game, mode: CameraMode) -> Shot {
        let me = &game.me;
        let others = game.ring.extrapolated_players();

        let mut moves = Vec::new();
        for other in &others {
            self.world.show_missile(other, &mut moves);
            self.world.show_craft(other, &mut moves);
        }
        self.world.show_missile(me, &mut moves);
        if me.is_wrecked() || mode == CameraMode::Chase {
            self.world.show_craft(me, &mut moves);
        }

        let eye_in_craft = match mode {
            _ if me.is_wrecked() => EYE_BEHIND_WRECK,
            CameraMode::Chase => EYE_BEHIND_CRAFT,
            CameraMode::Cockpit => DVec3::ZERO,
        };
        Shot {
            picture: Some(Format::Jpeg {
                quality: JPEG_QUALITY,
            }),
            moves,
            overlay: hud::draw(me, &others, self.look.size),
            ..Shot::new(self.look, camera(&me.craft, eye_in_craft))
        }
    }
}

/// A camera that faces the same way as a craft, from a point in the craft's own coordinates.
fn camera(craft: &Craft, eye_in_craft: DVec3) -> Camera {
    let mut eye = craft.position + craft.attitude() * eye_in_craft;
    eye.y = eye.y.max(island::height(eye) + MIN_EYE_HEIGHT);
    Camera {
        eye,
        target: eye + craft.forward(),
        up: craft.attitude() * DVec3::Y,
        fov: FOV_DEGREES,
        near: 1.0,
        far: 2e5,
        projection: Projection::Perspective,
        time: 0.0,
    }
}
