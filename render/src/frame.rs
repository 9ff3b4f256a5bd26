//! What is worked out once for a frame, and shared by the threads that draw its bands.

use std::ops::Range;
use std::sync::Arc;

use scanweave_scene::{Camera, Invalid, Look, Scene, require};

use crate::cull::{self, Item};
use crate::shade::Shader;
use crate::transform::View;

/// A scene as one camera sees it, ready for some of its bands to be drawn.
pub struct Frame {
    pub(crate) scene: Arc<Scene>,
    pub(crate) look: Look,
    pub(crate) view: View,
    pub(crate) shader: Shader,
    pub(crate) items: Vec<Item>,
}

impl Frame {
    /// Prepares to draw `bands`, which run down the picture without overlapping. Instances that miss
    /// them are dropped here, so other rows must not be drawn from this frame.
    pub fn new(
        scene: Arc<Scene>,
        camera: &Camera,
        look: &Look,
        bands: &[Range<u32>],
    ) -> Result<Self, Invalid> {
        camera.check()?;
        look.check()?;
        let ends = bands.iter().flat_map(|band| [band.start, band.end]).chain([look.size.height]);
        require!(ends.is_sorted(), "the bands are out of order, or lie outside the picture");
        let view = View::new(camera, look.size);
        let items = if bands.is_empty() { Vec::new() } else { cull::items(&scene, &view, look.size, bands) };
        Ok(Self { shader: Shader::new(&scene, camera, look), scene, look: *look, view, items })
    }

    pub(crate) fn items_in(&self, rows: &Range<u32>, columns: &Range<u32>) -> Vec<&Item> {
        self.items.iter().filter(|item| item.meets(rows, columns)).collect()
    }
}
