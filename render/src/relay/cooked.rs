//! Cooked triangles: the cooker makes them, splitters narrow them, and scan converters draw them.

use scanweave_scene::{Alpha, Invalid, Region, require};

use super::extent::Extent;
use super::message::{Reader, WORD_BYTES, as_words, check_materials, record_words};
use crate::Frame;
use crate::grid::GUARD;
use crate::stages::cook::records::{Records, tag};

/// The snapped x and y of each corner, and its depth. The edge equations are their differences.
pub(crate) type Corners = [[f32; 3]; 3];

/// The triangle of the scene that a cooked triangle is, or is a clipped piece of. Each number is
/// an index within what the one before it names.
#[derive(Clone, Copy)]
pub(crate) struct TriangleSource {
    pub instance: u32,
    pub part: u32,
    pub cluster: u32,
    pub triangle: u32,
}

/// Triangles that face the eye and may cover a sample, with all their equations.
#[derive(Default)]
pub struct CookedTriangles {
    /// The pixels that each triangle may cover.
    pub(super) extents: Vec<Extent>,
    pub(crate) corners: Vec<Corners>,
    /// Each triangle's record for the shader, end to end.
    pub(super) records: Vec<u32>,
    /// Where each triangle came from. Only the cooker knows: after a splitter or a link, this is
    /// empty.
    pub(crate) sources: Vec<TriangleSource>,
}

impl CookedTriangles {
    /// The memory that the cooker takes for each of a frame's triangles.
    pub(crate) fn bytes_each(frame: &Frame) -> usize {
        let record_bytes = record_words(frame) * WORD_BYTES;
        size_of::<Extent>() + size_of::<Corners>() + size_of::<TriangleSource>() + record_bytes
    }

    /// One triangle's record, as [`Records::write`] wrote it.
    pub(crate) fn record(&self, frame: &Frame, index: usize) -> &[u32] {
        let words = record_words(frame);
        &self.records[index * words..][..words]
    }

    /// Those of the triangles that may show in a region.
    pub(super) fn overlapping(
        &self,
        region: &Region,
    ) -> impl Iterator<Item = CookedTriangle<'_>> + use<'_> {
        let bounds = Extent::from_region(region);
        let extents = self.extents.iter().enumerate();
        extents
            .filter(move |(_, extent)| extent.overlaps(bounds))
            .map(|(index, _)| CookedTriangle { batch: self, index })
    }

    /// One side of a splitter (Theoharis, 1985): the triangles that may show in a region.
    ///
    /// A triangle that crosses the region's border is cut to learn where its piece lies. The piece
    /// keeps the equations, so its samples are the whole triangle's.
    pub fn split_to(&self, frame: &Frame, region: &Region) -> Self {
        let bounds = Extent::from_region(region);
        let mut kept = Self::default();
        for (index, (extent, corners)) in self.extents.iter().zip(&self.corners).enumerate() {
            if let Some(narrowed) = extent.narrowed(corners, bounds) {
                kept.extents.push(narrowed);
                kept.corners.push(*corners);
                kept.records.extend_from_slice(self.record(frame, index));
            }
        }
        kept
    }

    /// The message that takes these triangles to the next stage: all the extents, all the corners,
    /// and then all the records. It is empty if there are no triangles.
    pub fn to_words(&self) -> Vec<u32> {
        let extents: &[u32] = bytemuck::cast_slice(&self.extents);
        let corners: &[u32] = bytemuck::cast_slice(&self.corners);
        [extents, corners, &self.records].concat()
    }

    /// Reads the bytes of [`CookedTriangles::to_words`].
    ///
    /// # Errors
    ///
    /// Fails if the message is cut short, a corner is not on the subpixel grid within the guard
    /// band, or a record names a material that the frame's scene lacks.
    pub fn from_bytes(frame: &Frame, bytes: &[u8]) -> Result<Self, Invalid> {
        let words = as_words(bytes)?;
        let geometry_words = (size_of::<Extent>() + size_of::<Corners>()) / WORD_BYTES;
        // Rounding up makes the reader fail if the last triangle is incomplete.
        let count = words.len().div_ceil(geometry_words + record_words(frame));

        let mut reader = Reader::new(&words);
        let triangles = Self {
            extents: reader.slice(count)?.to_vec(),
            corners: reader.slice(count)?.to_vec(),
            records: reader.slice(count * record_words(frame))?.to_vec(),
            sources: Vec::new(),
        };

        require!(
            are_snapped(&triangles.corners),
            "a polygon lies outside the guard band"
        );
        check_materials(frame, &triangles.records)?;
        Ok(triangles)
    }
}

/// Whether every x and y is a whole number of subpixels, and small enough for the edge functions
/// to be exact. It has no branch, so that it can be vectorised.
fn are_snapped(triangles: &[Corners]) -> bool {
    let is_snapped = |value: f32| (value.abs() <= 2.0 * GUARD) & (value as i32 as f32 == value);
    let mut all_snapped = true;
    for &[x, y, _] in triangles.as_flattened() {
        all_snapped &= is_snapped(x) & is_snapped(y);
    }
    all_snapped
}

/// Refers to one of some [`CookedTriangles`].
#[derive(Clone, Copy)]
pub(super) struct CookedTriangle<'a> {
    batch: &'a CookedTriangles,
    index: usize,
}

impl<'a> CookedTriangle<'a> {
    #[inline]
    pub fn extent(self) -> Extent {
        self.batch.extents[self.index]
    }

    #[inline]
    pub fn corners(self) -> Corners {
        self.batch.corners[self.index]
    }

    #[inline]
    pub fn record(self, frame: &Frame) -> &'a [u32] {
        self.batch.record(frame, self.index)
    }

    pub fn is_opaque(self, frame: &Frame) -> bool {
        if !frame.shader.has_transparency {
            return true;
        }
        let material_index = Records::tag_in(self.record(frame)) & tag::MATERIAL;
        let material = &frame.scene.materials()[material_index as usize];
        frame.shader.alpha(material) == Alpha::Opaque
    }
}
