//! Looks up the values at a cluster's vertices, and makes up those that its file lacks.

use scanweave_scene::{DVec3, TextureUse};

use super::attributes::ClusterSource;
use crate::simd::lanes::Quad;
use crate::stages::transform::Winding;

/// One of a vertex's two pairs of texture coordinates.
#[derive(Clone, Copy)]
pub(super) enum UvSet {
    First,
    Second,
}

impl ClusterSource<'_> {
    /// A vertex's linear colour and alpha; opaque white if it has none.
    #[inline(always)]
    pub fn colour(&self, vertex: usize) -> Quad {
        let colour = self.cluster.colours.get(vertex).unwrap_or(&[u16::MAX; 4]);
        colour.map(|value| f32::from(value) / f32::from(u16::MAX))
    }

    /// A vertex's texture coordinates; zero if it has none.
    #[inline(always)]
    pub(super) fn uv(&self, vertex: usize, set: UvSet) -> [f32; 2] {
        let uv = match set {
            UvSet::First => self.cluster.uvs.get(vertex).copied(),
            UvSet::Second => self.cluster.second_uv(vertex),
        };
        uv.unwrap_or_default()
    }

    /// A triangle's own unit normal, in the world. The fourth value is zero.
    #[inline(always)]
    pub(super) fn face_normal(&self, corners: [usize; 3]) -> Quad {
        let [side1, side2] = self.sides(corners);
        let in_mesh = side1.cross(side2);
        let rows = self.placement.world_from_normal;
        let in_world = rows.map(|row| in_mesh.dot(DVec3::from_array(row.map(f64::from))));
        let unit = DVec3::from_array(in_world).normalize_or_zero();
        unit.as_vec3().extend(0.0).to_array()
    }

    /// The unit tangents at a triangle's corners, in the world, each followed by its handedness.
    /// Where the file has none, all get the way that the map's u grows across the face.
    pub(super) fn tangents(&self, corners: [usize; 3], normal_map: &TextureUse) -> [Quad; 3] {
        // A handedness of zero marks a vertex without a tangent.
        let stored = corners.map(|vertex| {
            let tangent = self.cluster.tangent(vertex);
            tangent.filter(|&[.., handedness]| handedness != 0)
        });
        if let [Some(a), Some(b), Some(c)] = stored {
            return [a, b, c].map(|tangent| {
                let [x, y, z, handedness] = tangent.map(f64::from);
                self.tangent_in_world(DVec3::new(x, y, z), handedness)
            });
        }

        // How the map's coordinates change along the two sides from the first corner.
        let set = if normal_map.second_uvs {
            UvSet::Second
        } else {
            UvSet::First
        };
        let uvs = corners.map(|vertex| self.uv(vertex, set));
        let change_to = |corner: usize| {
            let du = uvs[corner][0] - uvs[0][0];
            let dv = uvs[corner][1] - uvs[0][1];
            let rows = normal_map.transform;
            rows.map(|row| f64::from(row[0] * du + row[1] * dv))
        };
        let [u1, v1] = change_to(1);
        let [u2, v2] = change_to(2);

        let [side1, side2] = self.sides(corners);
        let uv_area = u1 * v2 - u2 * v1;
        let tangent = (side1 * v2 - side2 * v1) / uv_area;
        // A normal map's green points up the picture, and v runs down it.
        let handedness = -uv_area;
        [self.tangent_in_world(tangent, handedness); 3]
    }

    /// A tangent as a unit vector in the world, followed by a handedness of 1 or −1.
    #[inline]
    fn tangent_in_world(&self, tangent: DVec3, handedness: f64) -> Quad {
        let is_left_handed = handedness < 0.0;
        let is_mirrored = self.placement.winding == Winding::Mirrored;
        let sign = if is_left_handed == is_mirrored {
            1.0
        } else {
            -1.0
        };
        let unit = (*self.world_from_mesh() * tangent).normalize_or_zero();
        unit.as_vec3().extend(sign).to_array()
    }

    /// The vectors from a triangle's first corner to the other two, in the mesh.
    #[inline(always)]
    fn sides(&self, corners: [usize; 3]) -> [DVec3; 2] {
        let position = |vertex| DVec3::from_array(self.cluster.position(vertex).map(f64::from));
        let [a, b, c] = corners.map(position);
        [b - a, c - a]
    }
}
