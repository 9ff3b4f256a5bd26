//! The scene. Each seat's craft wait out of sight, and a shot moves them to where they are flying.

mod aircraft;
pub(crate) mod buildings;
pub(crate) mod island;
mod model;

use std::sync::Arc;

use glam::{DAffine3, DQuat, DVec3};
use scanweave_scene::{Invalid, Material, Scene, SceneBuilder, Sides, Surface, demo};

use crate::craft::{Kind, STEP};
use crate::player::{LIVERIES, Player, State};
use model::Model;

/// Beyond the far plane.
const OUT_OF_SIGHT: DVec3 = DVec3::new(0.0, -1e6, 0.0);

/// The numbers of one seat's instances.
struct Squadron {
    aeroplane: u32,
    helicopter: u32,
    rotors: [u32; 2],
    missile: u32,
    burst: u32,
}

pub(crate) struct World {
    pub scene: Arc<Scene>,
    squadrons: Vec<Squadron>,
}

impl World {
    pub fn new() -> Result<Self, Invalid> {
        let mut scene = SceneBuilder::new(DVec3::Y);
        let [solid, sheet] = [Sides::Front, Sides::Both]
            .map(|sides| scene.add_material(Material::plain([1.0; 3], sides)));
        let china = scene.add_material(Material::plain([0.9, 0.85, 0.75], Sides::Both));
        let mut add = |surface: Surface, place: DAffine3| {
            let mesh = scene.add_mesh(surface);
            scene.place_as(0, mesh, place)
        };
        for model in island::models().into_iter().chain(buildings::models()) {
            add(model.surface(solid), DAffine3::IDENTITY)?;
        }
        add(
            Surface {
                materials: vec![china],
                ..demo::teapot(3)?
            },
            buildings::teapots_place(),
        )?;
        let mut park = |model: Model, material| {
            add(
                model.surface(material),
                DAffine3::from_translation(OUT_OF_SIGHT),
            )
        };
        let mut squadrons = Vec::new();
        for (_, colour) in LIVERIES {
            squadrons.push(Squadron {
                aeroplane: park(aircraft::aeroplane(colour), solid)?,
                helicopter: park(aircraft::helicopter(colour), solid)?,
                rotors: [
                    park(aircraft::rotor(), sheet)?,
                    park(aircraft::rotor(), sheet)?,
                ],
                missile: park(aircraft::missile(colour), solid)?,
                burst: park(aircraft::burst(), solid)?,
            });
        }
        Ok(Self {
            scene: scene.build()?.into(),
            squadrons,
        })
    }

    /// Adds the moves that show a player's missile and, if `is_seen`, its craft.
    pub fn place(&self, player: &Player, is_seen: bool, moves: &mut Vec<(u32, DAffine3)>) {
        let (squadron, craft) = (&self.squadrons[player.seat], &player.craft);
        moves.extend(player.missile.map(|it| {
            (
                squadron.missile,
                DAffine3::from_rotation_translation(
                    DQuat::from_rotation_arc(DVec3::NEG_Z, it.way),
                    it.place,
                ),
            )
        }));
        let world_from_craft = DAffine3::from_rotation_translation(craft.attitude(), craft.place);
        let spin = DAffine3::from_rotation_y((player.step % 100_000) as f64 * STEP * 22.0);
        match (player.state, craft.kind) {
            _ if !is_seen => {}
            (State::Wrecked(left), _) => {
                let part = f64::from(left.min(State::WRECK)) / f64::from(State::WRECK);
                let size = 1.0 + 24.0 * (part * part * std::f64::consts::PI).sin();
                moves.push((
                    squadron.burst,
                    world_from_craft * DAffine3::from_scale(DVec3::splat(size)),
                ));
            }
            (_, Kind::Aeroplane) => moves.push((squadron.aeroplane, world_from_craft)),
            (_, Kind::Helicopter) => {
                moves.push((squadron.helicopter, world_from_craft));
                let hubs =
                    aircraft::hubs().map(|craft_from_hub| world_from_craft * craft_from_hub * spin);
                moves.extend(squadron.rotors.into_iter().zip(hubs));
            }
        }
    }
}
