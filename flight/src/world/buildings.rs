//! What stands on the airfield.

use glam::{DAffine3, DVec3, dvec3};

use super::island::AIRFIELD_HEIGHT;
use super::model::{Colour, Model, level_rectangle};

const PLASTER: Colour = [236, 226, 204];
const CONCRETE: Colour = [196, 202, 212];
const BRICK: Colour = [204, 140, 112];
const ROOF: Colour = [190, 78, 60];
const TARMAC: Colour = [84, 86, 94];
const PAINT: Colour = [250; 3];

/// How far a roof reaches beyond its walls.
const EAVES: f64 = 2.0;
const RUNWAY_HALF_WIDTH: f64 = 30.0;
const RUNWAY_HALF_LENGTH: f64 = 650.0;

/// How many times larger the teapot on the plinth is than its model.
const TEAPOT_SCALE: f64 = 17.0;
/// In the teapot's model, the centre of the ball that a craft can crash into.
const TEAPOT_CENTRE: DVec3 = DVec3::new(0.0, 1.3, 0.0);
/// In the teapot's model, the radius of the ball that a craft can crash into.
const TEAPOT_RADIUS: f64 = 1.9;

/// A box that stands on the airfield, perhaps with a pitched roof.
struct Building {
    /// The x of its middle.
    x: f64,
    /// The z of its middle.
    z: f64,
    /// Half of its side along X.
    half_width: f64,
    /// Half of its side along Z.
    half_length: f64,
    wall_height: f64,
    /// How far its roof rises above its walls. It is zero for a flat one.
    roof_height: f64,
    /// The colour of its walls.
    colour: Colour,
}

const BUILDINGS: [Building; 11] = [
    hangar(-40.0),
    hangar(-130.0),
    hangar(-220.0),
    CONTROL_TOWER,
    TALL_BLOCK,
    MIDDLE_BLOCK,
    LOW_BLOCK,
    house(-300.0, 260.0),
    house(-370.0, 320.0),
    house(-290.0, 370.0),
    PLINTH,
];

const fn hangar(z: f64) -> Building {
    Building {
        x: 110.0,
        z,
        half_width: 24.0,
        half_length: 30.0,
        wall_height: 14.0,
        roof_height: 10.0,
        colour: CONCRETE,
    }
}

const fn house(x: f64, z: f64) -> Building {
    Building {
        x,
        z,
        half_width: 12.0,
        half_length: 20.0,
        wall_height: 12.0,
        roof_height: 9.0,
        colour: PLASTER,
    }
}

const CONTROL_TOWER: Building = Building {
    x: 85.0,
    z: 70.0,
    half_width: 7.0,
    half_length: 7.0,
    wall_height: 44.0,
    roof_height: 7.0,
    colour: PLASTER,
};

const TALL_BLOCK: Building = Building {
    x: 330.0,
    z: -380.0,
    half_width: 20.0,
    half_length: 20.0,
    wall_height: 70.0,
    roof_height: 0.0,
    colour: CONCRETE,
};

const MIDDLE_BLOCK: Building = Building {
    x: 410.0,
    z: -320.0,
    half_width: 18.0,
    half_length: 26.0,
    wall_height: 50.0,
    roof_height: 0.0,
    colour: PLASTER,
};

const LOW_BLOCK: Building = Building {
    x: 400.0,
    z: -450.0,
    half_width: 26.0,
    half_length: 16.0,
    wall_height: 36.0,
    roof_height: 0.0,
    colour: BRICK,
};

/// What the teapot stands on.
const PLINTH: Building = Building {
    x: -190.0,
    z: -260.0,
    half_width: 42.0,
    half_length: 42.0,
    wall_height: 10.0,
    roof_height: 0.0,
    colour: CONCRETE,
};

impl Building {
    /// The point at some height above the middle of its floor.
    fn middle(&self, height: f64) -> DVec3 {
        dvec3(self.x, AIRFIELD_HEIGHT + height, self.z)
    }

    /// Whether a position is within its walls, and lower than the top of its roof.
    fn contains(&self, position: DVec3) -> bool {
        let offset = position - self.middle(0.0);
        offset.x.abs() < self.half_width
            && offset.z.abs() < self.half_length
            && offset.y < self.wall_height + self.roof_height
    }

    fn model(&self) -> Model {
        let (half_width, half_length) = (self.half_width, self.half_length);
        let top_of_walls = self.middle(self.wall_height);

        let mut model = Model::default();
        let floor = level_rectangle(self.middle(0.0), half_width, half_length);
        let ceiling = level_rectangle(top_of_walls, half_width, half_length);
        model.add_loft(&[floor, ceiling], self.colour);

        if self.roof_height > 0.0 {
            let top_of_roof = self.middle(self.wall_height + self.roof_height);
            let eaves = level_rectangle(top_of_walls, half_width + EAVES, half_length + EAVES);
            let ridge = level_rectangle(top_of_roof, 0.0, (half_length - half_width).max(0.0));
            model.add_loft(&[eaves, ridge], ROOF);
        }
        model
    }
}

/// Where the teapot stands, on its plinth.
pub(super) fn world_from_teapot() -> DAffine3 {
    DAffine3::from_translation(PLINTH.middle(PLINTH.wall_height))
        * DAffine3::from_scale(DVec3::splat(TEAPOT_SCALE))
}

/// Whether a position is inside a building or the teapot.
pub(crate) fn contain(position: DVec3) -> bool {
    let teapot_centre = world_from_teapot().transform_point3(TEAPOT_CENTRE);
    BUILDINGS.iter().any(|building| building.contains(position))
        || position.distance(teapot_centre) < TEAPOT_RADIUS * TEAPOT_SCALE
}

/// A model for each building, and one for the runway.
pub(super) fn models() -> Vec<Model> {
    let mut models: Vec<_> = BUILDINGS.iter().map(Building::model).collect();
    models.push(runway());
    models
}

/// The runway lies along Z, just above the grass, and its markings just above that.
fn runway() -> Model {
    let mut model = Model::default();
    let middle = DVec3::Y * (AIRFIELD_HEIGHT + 0.1);
    let tarmac = level_rectangle(middle, RUNWAY_HALF_WIDTH, RUNWAY_HALF_LENGTH);
    model.add_polygon(&tarmac, DVec3::Y, TARMAC);

    let mut add_marking = |x, z| {
        let marking = level_rectangle(dvec3(x, AIRFIELD_HEIGHT + 0.2, z), 1.6, 20.0);
        model.add_polygon(&marking, DVec3::Y, PAINT);
    };
    // Dashes run down the middle, and six bars lie side by side at each end.
    for dash in -7..=7 {
        add_marking(0.0, 75.0 * f64::from(dash));
    }
    for bar in 0..6 {
        let x = f64::from(bar) * 9.0 - 22.5;
        let z = RUNWAY_HALF_LENGTH - 35.0;
        add_marking(x, -z);
        add_marking(x, z);
    }
    model
}
