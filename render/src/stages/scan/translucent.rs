//! Scan conversion of triangles that may be seen through.
//!
//! Alpha sorts their samples into three kinds. Opaque ones go to the Z-buffer, translucent ones go
//! to the translucency buffer, and the rest are dropped.

use scanweave_scene::Alpha;

use super::large::visit_samples;
use crate::Frame;
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::cook::records::tag;
use crate::stages::shade::SurfacePoints;
use crate::stages::zbuffer::translucency::TranslucentFragment;

/// An alpha this near to 0 or 1 cannot be told from it. Such samples take no place in the
/// translucency buffer.
const ALPHA_TOLERANCE: f32 = 1.0 / 512.0;

/// The alphas that sort a material's samples.
struct Thresholds {
    /// The least alpha that is drawn at all.
    visible: f32,
    /// The least alpha that hides what is behind.
    opaque: f32,
}

impl Thresholds {
    #[inline(always)]
    fn new(alpha: Alpha) -> Self {
        match alpha {
            Alpha::Opaque => Self {
                visible: f32::MIN,
                opaque: f32::MIN,
            },
            Alpha::Mask(cutoff) => Self {
                visible: cutoff,
                opaque: cutoff,
            },
            Alpha::Blend => Self {
                visible: ALPHA_TOLERANCE,
                opaque: 1.0 - ALPHA_TOLERANCE,
            },
        }
    }
}

impl Pipeline {
    /// Draws the scanner's cooked triangles in some slots. Their records must be written already.
    #[simd]
    #[inline(never)]
    pub fn scan_translucent<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        frame: &Frame,
        slots: impl Iterator<Item = usize>,
    ) {
        let Self {
            bucket,
            zbuffer,
            records,
            translucent,
            scanner,
            ..
        } = self;
        for slot in slots {
            let (cooked, id) = scanner.slot(slot);
            let material_index = records.get(id).tag() & tag::MATERIAL;
            let material = &frame.scene.materials()[material_index as usize];
            let thresholds = Thresholds::new(frame.shader.alpha(material));

            visit_samples::<S, N>(
                simd,
                bucket,
                cooked,
                slot % 8,
                #[inline(always)]
                |offset, depth, from_origin| {
                    // Alpha is looked up only for samples that are inside and not yet hidden.
                    let lanes = depth.simd_ge(zbuffer.depths(simd, offset)) & depth.simd_gt(0);
                    if !lanes.any_true() {
                        return;
                    }
                    let points = SurfacePoints {
                        frame,
                        records,
                        ids: Lanes([id; 8]),
                        from_origin,
                        lanes,
                    };
                    let alpha = points.alpha(simd, material);

                    let is_opaque = lanes & alpha.simd_ge(thresholds.opaque);
                    zbuffer.write_settling_ties(offset, depth, is_opaque, id, records);

                    let is_translucent = lanes & !is_opaque & alpha.simd_ge(thresholds.visible);
                    for lane in set_bits(is_translucent.to_bitmask()) {
                        let fragment = TranslucentFragment {
                            depth: depth[lane],
                            id,
                        };
                        translucent.add(offset + lane as i32, fragment, records);
                    }
                },
            );
        }
    }
}
