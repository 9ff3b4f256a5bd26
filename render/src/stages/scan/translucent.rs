//! Scan conversion of triangles that may be seen through. Alpha sorts their samples into solid, veiled and absent.

use scanweave_scene::Alpha;

use crate::Frame;
use crate::pipeline::Pipeline;
use crate::simd::lanes::*;
use crate::stages::cook::records::{place, tag};
use crate::stages::scan::each_vector;
use crate::stages::shade::Spots;
use crate::stages::zbuffer::translucency::TranslucentFragment;

/// An alpha this near to 0 or 1 cannot be told from it. Such samples take no place among the translucent.
const FAINT: f32 = 1.0 / 512.0;

impl Pipeline {
    /// Draws the scanner's cooked triangles in some slots. Their records are written already.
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
            let number = records.main[place(id)].lighting[2][3].to_bits() & tag::MATERIAL;
            let material = &frame.scene.materials()[number as usize];
            let [faintest, solid] = match frame.shader.alpha(material) {
                Alpha::Opaque => [f32::MIN; 2],
                Alpha::Mask(cutoff) => [cutoff; 2],
                Alpha::Blend => [FAINT, 1.0 - FAINT],
            };
            each_vector::<S, N>(
                simd,
                bucket,
                cooked,
                slot % 8,
                #[inline(always)]
                |offset, depth, at| {
                    let lanes = depth.simd_ge(zbuffer.depths(simd, offset)) & depth.simd_gt(0);
                    if !lanes.any_true() {
                        return;
                    }
                    let alpha = Spots {
                        frame,
                        records,
                        ids: Lanes([id; 8]),
                        at,
                        lanes,
                    }
                    .alpha(simd, material);
                    let is_solid = lanes & alpha.simd_ge(solid);
                    zbuffer.put(offset, depth, is_solid, id, records);
                    for lane in set_bits((lanes & !is_solid & alpha.simd_ge(faintest)).to_bitmask())
                    {
                        translucent.add(
                            offset + lane as i32,
                            TranslucentFragment {
                                depth: depth[lane],
                                id,
                            },
                            records,
                        );
                    }
                },
            );
        }
    }
}
