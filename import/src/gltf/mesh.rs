//! A glTF mesh's primitives, as one surface.

use std::ops::Range;

use glam::{Affine2, Vec2, Vec3};
use scanweave_scene::{Invalid, Surface, require};

use super::data::Data;
use super::item;
use super::schema::{Primitive, TextureInfo};
use crate::polygon::fan;

#[derive(Default)]
pub(super) struct Mesh {
    pub surface: Surface,
    pub lines: u64,
    pub points: u64,
    positions: Vec<Vec3>,
}

impl Mesh {
    /// The scene's materials are numbered as the file's, with the default one last.
    pub fn read(data: &Data, index: usize) -> Result<Self, Invalid> {
        let mut mesh = Self::default();
        for primitive in &item(&data.document.meshes, index, "mesh")?.primitives {
            mesh.add(data, primitive)?;
        }
        mesh.surface.set_points(&std::mem::take(&mut mesh.positions))?;
        let materials = &mut mesh.surface.materials;
        if materials.iter().all(|material| *material == materials[0]) {
            *materials = materials.first().copied().into_iter().collect();
        }
        Ok(mesh)
    }

    fn add(&mut self, data: &Data, primitive: &Primitive) -> Result<(), Invalid> {
        let Some(&positions) = primitive.attributes.get("POSITION") else { return Ok(()) };
        let count = data.count(primitive.indices.unwrap_or(positions))?;
        let indices = match primitive.indices {
            Some(indices) => data.read::<u32, 1>(indices, 0..count)?.into_flattened(),
            None => data.spend(count).map(|()| (0..count as u32).collect())?,
        };
        let mut triangles = self.assemble(primitive.mode.unwrap_or(4), indices)?;
        // Primitives often share one accessor, so each reads only the part that it uses.
        let (low, high) = triangles
            .as_flattened()
            .iter()
            .fold((u32::MAX, 0), |(low, high), &at| (at.min(low), at.max(high)));
        if low > high {
            return Ok(());
        }
        let (used, first) = (low as usize..high as usize + 1, self.positions.len());
        require!(first + used.len() < u32::MAX as usize, "it has too many vertices");
        append(
            &mut self.positions,
            data.read(positions, used.clone())?.into_iter().map(Vec3::from_array).collect(),
        );
        triangles.as_flattened_mut().iter_mut().for_each(|index| *index = *index - low + first as u32);
        append(&mut self.surface.triangles, triangles);
        let material = primitive.material.unwrap_or(data.document.materials.len());
        self.surface.materials.resize(self.surface.triangles.len(), material as u32);
        self.add_attributes(data, primitive, used, first)
    }

    fn assemble(&mut self, mode: u32, indices: Vec<u32>) -> Result<Vec<[u32; 3]>, Invalid> {
        let count = indices.len() as u64;
        match mode {
            0 => self.points += count,
            1 => self.lines += count / 2,
            2 => self.lines += count,
            3 => self.lines += count.saturating_sub(1),
            4 => return Ok(indices.as_chunks().0.to_vec()),
            5 => return Ok(crate::polygon::strip(&indices).collect()),
            6 => return Ok(fan(&indices).collect()),
            _ => return Err(Invalid(format!("{mode} is not a primitive's mode"))),
        }
        Ok(Vec::new())
    }

    fn add_attributes(
        &mut self,
        data: &Data,
        primitive: &Primitive,
        used: Range<usize>,
        first: usize,
    ) -> Result<(), Invalid> {
        let Surface { normals, uvs, colours, .. } = &mut self.surface;
        for (name, values, missing) in
            [("NORMAL", &mut normals.values, 0.0), ("COLOR_0", &mut colours.values, 1.0)]
        {
            if let Some(&accessor) = primitive.attributes.get(name) {
                values.resize(first, [missing; 3]);
                append(values, data.read(accessor, used.clone())?);
            }
        }
        let material =
            primitive.material.map(|at| item(&data.document.materials, at, "material")).transpose()?;
        if let Some((set, transform)) =
            material.and_then(|material| material.base().texture.as_ref()).map(mapping)
            && let Some(&accessor) = primitive.attributes.get(&format!("TEXCOORD_{set}"))
        {
            uvs.values.resize(first, [0.0; 2]);
            let given = data.read(accessor, used)?.into_iter();
            uvs.values.extend(given.map(|uv| transform.transform_point2(Vec2::from_array(uv)).to_array()));
        }
        Ok(())
    }
}

/// Most meshes have one primitive, whose arrays need no copy.
fn append<T>(all: &mut Vec<T>, mut more: Vec<T>) {
    if all.is_empty() {
        *all = more;
    } else {
        all.append(&mut more);
    }
}

/// Which set of texture coordinates a texture uses, and what is done to them.
fn mapping(texture: &TextureInfo) -> (u32, Affine2) {
    let Some(it) = &texture.extensions.transform else { return (texture.tex_coord, Affine2::IDENTITY) };
    let scale = it.scale.map_or(Vec2::ONE, Vec2::from_array);
    (
        it.tex_coord.unwrap_or(texture.tex_coord),
        Affine2::from_scale_angle_translation(scale, -it.rotation, it.offset.into()),
    )
}
