//! Vertices that are not there. Scanners write NaN where they saw nothing, so that the other
//! vertices keep their places in the scanner's grid.

use scanweave_scene::{DVec3, Invalid, Surface, in_range, require};

/// Which of a surface's vertices were NaN in its file.
#[derive(Default)]
pub(crate) struct MissingVertices {
    /// A flag for each vertex; or empty, if none is missing.
    is_missing: Vec<bool>,
}

impl MissingVertices {
    /// Checks that no primitive uses a missing vertex.
    pub fn check_unused(&self, primitives: &[[u32; 3]]) -> Result<(), Invalid> {
        if self.is_missing.is_empty() {
            return Ok(());
        }
        for &index in primitives.as_flattened() {
            require!(
                self.is_missing.get(index as usize) != Some(&true),
                "vertex {} is used, and is not finite",
                u64::from(index) + 1
            );
        }
        Ok(())
    }

    /// The indices of the vertices that remain. It is empty if none is missing, which a
    /// [`Surface`] of points takes to mean every vertex.
    pub fn remaining_indices(&self) -> Vec<u32> {
        (0..)
            .zip(&self.is_missing)
            .filter(|(_, is_missing)| !**is_missing)
            .map(|(index, _)| index)
            .collect()
    }
}

/// Sets a surface's positions, with a real position in the place of each NaN, and returns which
/// were NaN.
pub(crate) fn set_positions(
    surface: &mut Surface,
    mut positions: Vec<DVec3>,
) -> Result<MissingVertices, Invalid> {
    let mut missing = MissingVertices::default();
    if positions.iter().any(|position| position.is_nan()) {
        missing.is_missing = positions.iter().map(|position| position.is_nan()).collect();

        let Some(&substitute) = positions.iter().find(|position| in_range(**position)) else {
            return Err(Invalid("none of its vertices is finite".into()));
        };
        for position in &mut positions {
            if position.is_nan() {
                *position = substitute;
            }
        }
    }

    surface.set_points(&positions)?;
    Ok(missing)
}
