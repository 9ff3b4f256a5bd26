//! Turns the game's state into a shot for the farm.

use glam::DVec3;
use scanweave_client::{Format, Shot};
use scanweave_scene::{
    Antialiasing, Background, Camera, Hse, Invalid, Look, Projection, Shading, Size,
};

use crate::game::Game;
use crate::hud;
use crate::world::World;

/// The vertical angle of view, in degrees.
pub(crate) const FOV: f64 = 55.0;
const SKY: [u8; 3] = [112, 164, 226];
const SUN: DVec3 = DVec3::new(0.45, 0.75, 0.5);
const QUALITY: u8 = 85;

pub(crate) struct View {
    pub world: World,
    look: Look,
}

impl View {
    pub fn new(size: Size, antialiasing: Antialiasing) -> Result<Self, Invalid> {
        let look = Look {
            size,
            antialiasing,
            hse: Hse::Bsp,
            shading: Shading::Flat,
            light: Some(SUN),
            background: Background::Colour(SKY),
            ..Look::default()
        };
        look.check()?;
        Ok(Self {
            world: World::new()?,
            look,
        })
    }

    /// From the cockpit or, if `is_outside` or the craft is wrecked, from behind it.
    pub fn shot(&self, game: &Game, is_outside: bool) -> Shot {
        let (me, others, is_outside) = (
            &game.me,
            game.ring.reckoned(),
            is_outside || game.me.is_wrecked(),
        );
        let (craft, mut moves) = (&me.craft, Vec::new());
        others
            .iter()
            .for_each(|other| self.world.place(other, true, &mut moves));
        self.world.place(me, is_outside, &mut moves);
        let behind = if me.is_wrecked() {
            DVec3::new(0.0, 14.0, 90.0)
        } else {
            DVec3::new(0.0, 7.0, 30.0)
        };
        let mut eye =
            craft.place + craft.attitude() * if is_outside { behind } else { DVec3::ZERO };
        eye.y = eye.y.max(crate::world::island::height(eye) + 2.0);
        let camera = Camera {
            eye,
            target: eye + craft.forward(),
            up: craft.attitude() * DVec3::Y,
            fov: FOV,
            near: 1.0,
            far: 2e5,
            projection: Projection::Perspective,
            time: 0.0,
        };
        let (picture, overlay) = (
            Some(Format::Jpeg { quality: QUALITY }),
            hud::draw(me, &others, self.look.size),
        );
        Shot {
            picture,
            moves,
            overlay,
            ..Shot::new(self.look, camera)
        }
    }
}
