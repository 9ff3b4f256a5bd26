//! The scene. Each seat's craft wait out of sight, and a shot moves them to where they are flying.

mod aircraft;
pub(crate) mod buildings;
pub(crate) mod island;
mod model;

use std::f64::consts::PI;
use std::sync::Arc;

use glam::{DAffine3, DQuat, DVec3};
use scanweave_scene::{Invalid, Material, Scene, SceneBuilder, Sides, Surface, demo};

use crate::craft::{Kind, STEP_SECONDS};
use crate::player::{LIVERIES, Player, State};
use model::Model;

/// Where instances wait until they are shown. It is beyond the far plane.
const OUT_OF_SIGHT: DVec3 = DVec3::new(0.0, -1e6, 0.0);
/// How fast a rotor turns, in radians a second.
const ROTOR_SPEED: f64 = 22.0;
/// A rotor's angle starts again after this many steps, so that it never grows large.
const ROTOR_PERIOD_STEPS: u64 = 100_000;
/// At its largest, an explosion reaches this many metres further than at its start.
const EXPLOSION_GROWTH: f64 = 24.0;

/// An instance's number, and where a shot puts it.
type Move = (u32, DAffine3);

/// The numbers of one seat's instances in the scene.
struct SeatInstances {
    aeroplane: u32,
    helicopter: u32,
    main_rotor: u32,
    tail_rotor: u32,
    missile: u32,
    explosion: u32,
}

/// The scene that every frame is drawn from, and the instances in it that move.
pub(crate) struct World {
    pub scene: Arc<Scene>,
    seats: Vec<SeatInstances>,
}

impl World {
    /// Builds the scene, which is the same in every simulator.
    pub fn new() -> Result<Self, Invalid> {
        let mut scene = SceneBuilder::new(DVec3::Y);
        // The models' own colours are at their vertices, so their materials are white.
        let one_sided = scene.add_material(Material::plain([1.0; 3], Sides::Front));
        let two_sided = scene.add_material(Material::plain([1.0; 3], Sides::Both));
        let china = scene.add_material(Material::plain([0.9, 0.85, 0.75], Sides::Both));

        for model in island::models().into_iter().chain(buildings::models()) {
            let surface = model.into_surface(one_sided);
            add_instance(&mut scene, surface, DAffine3::IDENTITY)?;
        }
        let teapot = Surface {
            materials: vec![china],
            ..demo::teapot(3)?
        };
        add_instance(&mut scene, teapot, buildings::world_from_teapot())?;

        let mut add_hidden = |model: Model, material| {
            let placement = DAffine3::from_translation(OUT_OF_SIGHT);
            add_instance(&mut scene, model.into_surface(material), placement)
        };
        let mut seats = Vec::new();
        for livery in LIVERIES {
            seats.push(SeatInstances {
                aeroplane: add_hidden(aircraft::aeroplane(livery.colour), one_sided)?,
                helicopter: add_hidden(aircraft::helicopter(livery.colour), one_sided)?,
                main_rotor: add_hidden(aircraft::rotor(), two_sided)?,
                tail_rotor: add_hidden(aircraft::rotor(), two_sided)?,
                missile: add_hidden(aircraft::missile(livery.colour), one_sided)?,
                explosion: add_hidden(aircraft::explosion(), one_sided)?,
            });
        }

        Ok(Self {
            scene: Arc::new(scene.build()?),
            seats,
        })
    }

    /// Adds the move that shows a player's missile, if it has one in the air.
    pub fn show_missile(&self, player: &Player, moves: &mut Vec<Move>) {
        if let Some(missile) = player.missile {
            let rotation = DQuat::from_rotation_arc(DVec3::NEG_Z, missile.direction);
            let placement = DAffine3::from_rotation_translation(rotation, missile.position);
            moves.push((self.seats[player.seat].missile, placement));
        }
    }

    /// Adds the moves that show a player's craft, or its explosion if it is wrecked.
    pub fn show_craft(&self, player: &Player, moves: &mut Vec<Move>) {
        let instances = &self.seats[player.seat];
        let craft = &player.craft;
        let world_from_craft =
            DAffine3::from_rotation_translation(craft.attitude(), craft.position);

        if let State::Wrecked { steps_left } = player.state {
            let scale = DAffine3::from_scale(DVec3::splat(explosion_size(steps_left)));
            moves.push((instances.explosion, world_from_craft * scale));
            return;
        }
        match craft.kind {
            Kind::Aeroplane => moves.push((instances.aeroplane, world_from_craft)),
            Kind::Helicopter => {
                let seconds = (player.step % ROTOR_PERIOD_STEPS) as f64 * STEP_SECONDS;
                let spin = DAffine3::from_rotation_y(seconds * ROTOR_SPEED);
                let main_rotor = world_from_craft * aircraft::craft_from_main_rotor() * spin;
                let tail_rotor = world_from_craft * aircraft::craft_from_tail_rotor() * spin;
                moves.push((instances.helicopter, world_from_craft));
                moves.push((instances.main_rotor, main_rotor));
                moves.push((instances.tail_rotor, tail_rotor));
            }
        }
    }
}

/// Adds a surface as a mesh with one instance, and returns the instance's number.
fn add_instance(
    scene: &mut SceneBuilder,
    surface: Surface,
    world_from_mesh: DAffine3,
) -> Result<u32, Invalid> {
    let mesh = scene.add_mesh(surface);
    scene.place_as(0, mesh, world_from_mesh)
}

/// How far an explosion reaches when its wreck has some steps left. It swells fast, and dies down
/// slowly.
fn explosion_size(steps_left: u32) -> f64 {
    let steps_left = steps_left.min(State::WRECKED_STEPS);
    let share_left = f64::from(steps_left) / f64::from(State::WRECKED_STEPS);
    1.0 + EXPLOSION_GROWTH * (share_left * share_left * PI).sin()
}
