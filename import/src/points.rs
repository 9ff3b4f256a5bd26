//! Vertices that are not there. Scanners write NaN where they saw nothing, and keep the place in their grid.

use scanweave_scene::{DVec3, Invalid, Surface, in_range, require};

/// Sets a surface's positions, with a real one in the place of each NaN. Returns which were NaN, or nothing if none was.
pub(crate) fn set(surface: &mut Surface, mut points: Vec<DVec3>) -> Result<Vec<bool>, Invalid> {
    let mut gaps = Vec::new();
    if points.iter().any(|point| point.is_nan()) {
        gaps = points.iter().map(|point| point.is_nan()).collect();
        let filler = points.iter().copied().find(|point| in_range(*point));
        let filler = filler.ok_or_else(|| Invalid("none of its vertices is finite".into()))?;
        points
            .iter_mut()
            .filter(|point| point.is_nan())
            .for_each(|point| *point = filler);
    }
    surface.set_points(&points).map(|()| gaps)
}

/// Checks that nothing is drawn to a vertex that is not there.
pub(crate) fn check_unused(gaps: &[bool], indices: &[u32]) -> Result<(), Invalid> {
    for index in indices.iter().take_while(|_| !gaps.is_empty()) {
        require!(
            gaps.get(*index as usize) != Some(&true),
            "vertex {} is used, and is not finite",
            u64::from(*index) + 1
        );
    }
    Ok(())
}
