//! Fits a view frustum tightly around a model, to find where the eye must stand.

use glam::DVec3;

use crate::{Basis, Scene};

/// The proportions of the frustum that the model must fit in.
pub(super) struct FrustumShape {
    /// Half the frustum's width at a distance of 1 from the eye.
    pub horizontal_slope: f64,
    /// Half the frustum's height at a distance of 1 from the eye.
    pub vertical_slope: f64,
    /// 1 if the sides meet at the eye, or 0 if they are parallel, as in an orthographic view.
    pub taper: f64,
}

/// Where a camera looks, and from how far, to take in a model.
pub(super) struct Framing {
    pub target: DVec3,
    /// The distance from the target to the eye.
    pub distance: f64,
}

/// The four sides of a frustum that looks one way, each pushed in until it touches the model.
pub(super) struct FrustumFit {
    basis: Basis,
    /// The right and left sides.
    horizontal: OppositeSides,
    /// The top and bottom sides.
    vertical: OppositeSides,
}

impl FrustumFit {
    /// A fit around nothing so far.
    pub fn new(basis: Basis, shape: &FrustumShape) -> Self {
        let opposite_sides = |axis: DVec3, slope: f64| {
            let tilt = basis.forward * slope * shape.taper;
            OppositeSides {
                slope,
                positive: Side::new(axis - tilt),
                negative: Side::new(-axis - tilt),
            }
        };
        Self {
            basis,
            horizontal: opposite_sides(basis.right, shape.horizontal_slope),
            vertical: opposite_sides(basis.up, shape.vertical_slope),
        }
    }

    /// Moves the sides out until they enclose this scene too.
    pub fn add(&mut self, scene: &Scene) {
        for sides in [&mut self.horizontal, &mut self.vertical] {
            sides.positive.enclose(scene);
            sides.negative.enclose(scene);
        }
    }

    /// How far back the eye must stand if it looks straight at `target`.
    pub fn distance_from(&self, target: DVec3) -> f64 {
        let for_width = self.horizontal.distance_from(target);
        let for_height = self.vertical.distance_from(target);
        for_width.max(for_height)
    }

    /// Moves `target` across the picture until the model has equal margins, and frames it there.
    pub fn centred_framing(&self, target: DVec3) -> Framing {
        let rightwards = self.horizontal.centring_shift(target);
        let upwards = self.vertical.centring_shift(target);
        let for_width = self.horizontal.centred_distance(target);
        let for_height = self.vertical.centred_distance(target);
        Framing {
            target: target + self.basis.right * rightwards + self.basis.up * upwards,
            distance: for_width.max(for_height),
        }
    }
}

/// The two sides of a frustum that bound one axis of the picture.
struct OppositeSides {
    /// How far each side is from the view axis at a distance of 1 from the eye.
    slope: f64,
    /// The right side, or the top.
    positive: Side,
    /// The left side, or the bottom.
    negative: Side,
}

impl OppositeSides {
    /// How far back from `target` the eye must stand for the model to lie within both sides.
    fn distance_from(&self, target: DVec3) -> f64 {
        let positive = self.positive.reach_from(target);
        let negative = self.negative.reach_from(target);
        positive.max(negative) / self.slope
    }

    /// How far `target` must move towards the positive side to lie midway between the two.
    fn centring_shift(&self, target: DVec3) -> f64 {
        (self.positive.reach_from(target) - self.negative.reach_from(target)) / 2.0
    }

    /// How far back the eye must stand once `target` has been moved midway between the sides.
    fn centred_distance(&self, target: DVec3) -> f64 {
        (self.positive.reach_from(target) + self.negative.reach_from(target)) / 2.0 / self.slope
    }
}

/// One side of a frustum: a plane that touches the model.
struct Side {
    /// The plane's outward normal, which is not a unit vector.
    outward: DVec3,
    /// The greatest dot product of `outward` with any vertex so far.
    reach: f64,
}

impl Side {
    fn new(outward: DVec3) -> Self {
        Self {
            outward,
            reach: f64::NEG_INFINITY,
        }
    }

    fn enclose(&mut self, scene: &Scene) {
        self.reach = self.reach.max(scene.reach(self.outward));
    }

    /// How far the plane is from a point, measured across the picture.
    fn reach_from(&self, point: DVec3) -> f64 {
        self.reach - point.dot(self.outward)
    }
}
