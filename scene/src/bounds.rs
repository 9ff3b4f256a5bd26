//! Axis-aligned boxes.

use glam::{DAffine3, DVec3};

/// An axis-aligned box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The corner with the lowest x, y and z.
    pub min: DVec3,
    /// The corner with the highest x, y and z.
    pub max: DVec3,
}

impl Bounds {
    /// The box that holds nothing. Its [union](Bounds::union) with another box is that box.
    pub const EMPTY: Self = Self {
        min: DVec3::INFINITY,
        max: DVec3::NEG_INFINITY,
    };

    /// The smallest box around some points, or [`Bounds::EMPTY`] if there are none.
    pub fn around(points: impl IntoIterator<Item = DVec3>) -> Self {
        let boxes = points.into_iter().map(|point| Self {
            min: point,
            max: point,
        });
        boxes.fold(Self::EMPTY, Self::union)
    }

    /// The smallest box around both this box and `other`.
    pub fn union(self, other: Self) -> Self {
        Self {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
        }
    }

    /// The middle of the box.
    pub fn centre(&self) -> DVec3 {
        (self.min + self.max) * 0.5
    }

    /// The lengths of the box's sides along x, y and z.
    pub fn size(&self) -> DVec3 {
        self.max - self.min
    }

    /// The greatest dot product of a point of the box with `direction`.
    pub fn reach(&self, direction: DVec3) -> f64 {
        let reach_along_each_axis = (self.min * direction).max(self.max * direction);
        reach_along_each_axis.element_sum()
    }

    /// The axis-aligned box around this box after a transform.
    pub fn transformed(&self, transform: &DAffine3) -> Self {
        let centre = transform.transform_point3(self.centre());
        let half_size = transform.matrix3.abs() * (self.size() * 0.5);
        Self {
            min: centre - half_size,
            max: centre + half_size,
        }
    }
}
