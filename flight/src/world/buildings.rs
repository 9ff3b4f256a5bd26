//! What stands on the airfield.

use glam::{DAffine3, DVec3, dvec3};

use super::island::AIRFIELD;
use super::model::{Colour, Model, level};

/// Its middle's x and z, half its sides, and the heights of its walls and its roof.
struct Building([f64; 2], [f64; 2], [f64; 2], Colour);

const PLASTER: Colour = [236, 226, 204];
const CONCRETE: Colour = [196, 202, 212];
const BUILDINGS: [Building; 11] = [
    Building([110.0, -40.0], [24.0, 30.0], [14.0, 10.0], CONCRETE),
    Building([110.0, -130.0], [24.0, 30.0], [14.0, 10.0], CONCRETE),
    Building([110.0, -220.0], [24.0, 30.0], [14.0, 10.0], CONCRETE),
    Building([85.0, 70.0], [7.0, 7.0], [44.0, 7.0], PLASTER),
    Building([330.0, -380.0], [20.0, 20.0], [70.0, 0.0], CONCRETE),
    Building([410.0, -320.0], [18.0, 26.0], [50.0, 0.0], PLASTER),
    Building([400.0, -450.0], [26.0, 16.0], [36.0, 0.0], [204, 140, 112]),
    Building([-300.0, 260.0], [12.0, 20.0], [12.0, 9.0], PLASTER),
    Building([-370.0, 320.0], [12.0, 20.0], [12.0, 9.0], PLASTER),
    Building([-290.0, 370.0], [12.0, 20.0], [12.0, 9.0], PLASTER),
    PLINTH,
];
const PLINTH: Building = Building([-190.0, -260.0], [42.0, 42.0], [10.0, 0.0], CONCRETE);
const TEAPOTS_SCALE: f64 = 17.0;
/// Half its width and length.
const RUNWAY: [f64; 2] = [30.0, 650.0];

impl Building {
    fn middle(&self, height: f64) -> DVec3 {
        dvec3(self.0[0], AIRFIELD + height, self.0[1])
    }

    fn holds(&self, place: DVec3) -> bool {
        let (Self(_, [x, z], [walls, roof], _), way) = (self, place - self.middle(0.0));
        way.x.abs() < *x && way.z.abs() < *z && way.y < walls + roof
    }

    fn model(&self) -> Model {
        let (&Self(_, [x, z], [walls, roof], colour), mut model) = (self, Model::default());
        model.loft(
            &[0.0, walls].map(|height| level(self.middle(height), x, z)),
            colour,
        );
        if roof > 0.0 {
            let ridge = level(self.middle(walls + roof), 0.0, (z - x).max(0.0));
            model.loft(
                &[level(self.middle(walls), x + 2.0, z + 2.0), ridge],
                [190, 78, 60],
            );
        }
        model
    }
}

pub(super) fn teapots_place() -> DAffine3 {
    DAffine3::from_translation(PLINTH.middle(PLINTH.2[0]))
        * DAffine3::from_scale(DVec3::splat(TEAPOTS_SCALE))
}

pub(crate) fn stand_at(place: DVec3) -> bool {
    let teapots_belly = teapots_place().transform_point3(DVec3::Y * 1.3);
    BUILDINGS.iter().any(|building| building.holds(place))
        || place.distance(teapots_belly) < 1.9 * TEAPOTS_SCALE
}

/// The buildings, and the runway.
pub(super) fn models() -> Vec<Model> {
    let (mut runway, [width, length]) = (Model::default(), RUNWAY);
    runway.polygon(
        &level(DVec3::Y * (AIRFIELD + 0.1), width, length),
        DVec3::Y,
        [84, 86, 94],
    );
    let dashes = (-7..=7).map(|at| (0.0, 75.0 * f64::from(at)));
    let thresholds = (0..12).map(|at| {
        (
            f64::from(at / 2) * 9.0 - 22.5,
            (length - 35.0) * f64::from(at % 2 * 2 - 1),
        )
    });
    for (x, z) in dashes.chain(thresholds) {
        runway.polygon(
            &level(dvec3(x, AIRFIELD + 0.2, z), 1.6, 20.0),
            DVec3::Y,
            [250; 3],
        );
    }
    BUILDINGS
        .iter()
        .map(Building::model)
        .chain([runway])
        .collect()
}
