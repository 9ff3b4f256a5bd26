//! A glTF mesh's primitives, as a surface each for its triangles, its lines and its points.

use std::ops::Range;

use glam::Vec3;
use scanweave_scene::{Alpha, Influence, Invalid, Primitive as Kind, Surface, require};

use super::data::Data;
use super::schema::Primitive;
use super::{item, materials};
use crate::polygon::{fan, strip};

/// Each set gives a vertex four joints.
const MAX_JOINT_SETS: usize = 4;

/// The scene's materials are numbered as the file's, with the default one last.
pub(super) fn read(data: &Data, index: usize) -> Result<Vec<Surface>, Invalid> {
    let primitives = &item(&data.document.meshes, index, "mesh")?.primitives;
    let has_set = |set: &usize| {
        primitives
            .iter()
            .any(|it| it.attributes.contains_key(&format!("JOINTS_{set}")))
    };
    let joint_sets = (0..MAX_JOINT_SETS).take_while(has_set).count();
    let mut parts = [Kind::Triangles, Kind::Lines, Kind::Points].map(|primitive| Part {
        surface: Surface {
            primitive,
            ..Surface::default()
        },
        positions: Vec::new(),
        joint_sets,
    });
    for primitive in primitives {
        let Some(&positions) = primitive.attributes.get("POSITION") else {
            continue;
        };
        let (kind, corners) = match (data.faces(primitive), primitive.indices) {
            (Some(indices), _) => data
                .spend(indices.len())
                .and_then(|()| assemble(4, indices))?,
            (_, Some(indices)) => assemble(
                primitive.mode.unwrap_or(4),
                data.read_all::<u32, 1>(indices)?.as_flattened(),
            )?,
            (_, None) => {
                let count = data.count(positions)?;
                data.spend(count)?;
                assemble(
                    primitive.mode.unwrap_or(4),
                    &(0..count as u32).collect::<Vec<_>>(),
                )?
            }
        };
        parts[kind as usize].add(data, primitive, positions, corners)?;
    }
    parts
        .into_iter()
        .filter(|part| !part.positions.is_empty())
        .map(|part| part.finish(data))
        .collect()
}

fn assemble(mode: u32, indices: &[u32]) -> Result<(Kind, Vec<[u32; 3]>), Invalid> {
    let line = |ends: &[u32]| [ends[0], ends[1], ends[1]];
    let closing = indices
        .last()
        .zip(indices.first())
        .map(|(last, first)| line(&[*last, *first]));
    Ok(match mode {
        0 => (Kind::Points, indices.iter().map(|at| [*at; 3]).collect()),
        1 => (Kind::Lines, indices.chunks_exact(2).map(line).collect()),
        2 => (
            Kind::Lines,
            indices.windows(2).map(line).chain(closing).collect(),
        ),
        3 => (Kind::Lines, indices.windows(2).map(line).collect()),
        4 => (Kind::Triangles, indices.as_chunks().0.to_vec()),
        5 => (Kind::Triangles, strip(indices).collect()),
        6 => (Kind::Triangles, fan(indices).collect()),
        _ => return Err(Invalid(format!("{mode} is not a primitive's mode"))),
    })
}

struct Part {
    surface: Surface,
    positions: Vec<Vec3>,
    joint_sets: usize,
}

impl Part {
    fn add(
        &mut self,
        data: &Data,
        primitive: &Primitive,
        positions: usize,
        mut corners: Vec<[u32; 3]>,
    ) -> Result<(), Invalid> {
        // Primitives often share one accessor, so each reads only the part that it uses.
        let (low, high) = corners
            .as_flattened()
            .iter()
            .fold((u32::MAX, 0), |(low, high), &at| {
                (at.min(low), at.max(high))
            });
        if low > high {
            return Ok(());
        }
        let (used, first) = (low as usize..high as usize + 1, self.positions.len());
        require!(
            first + used.len() < u32::MAX as usize,
            "it has too many vertices"
        );
        append(
            &mut self.positions,
            first,
            data.read(positions, used.clone())?
                .into_iter()
                .map(Vec3::from_array)
                .collect(),
            Vec3::ZERO,
        );
        corners
            .as_flattened_mut()
            .iter_mut()
            .for_each(|index| *index = *index - low + first as u32);
        let count = self.surface.triangles.len();
        append(&mut self.surface.triangles, count, corners, [0; 3]);
        let material = primitive.material.unwrap_or(data.document.materials.len());
        self.surface
            .materials
            .resize(self.surface.triangles.len(), material as u32);
        self.add_attributes(data, primitive, &used, first)?;
        self.add_deformation(data, primitive, &used, first)
    }

    fn add_attributes(
        &mut self,
        data: &Data,
        primitive: &Primitive,
        used: &Range<usize>,
        first: usize,
    ) -> Result<(), Invalid> {
        // The specification asks for flat normals where there are none.
        self.surface.is_faceted = true;
        let Surface {
            normals,
            uvs,
            colours,
            alphas,
            second_uvs,
            tangents,
            ..
        } = &mut self.surface;
        let find = |name: &str| primitive.attributes.get(name).copied();
        for (name, values, missing) in [
            ("NORMAL", &mut normals.values, 0.0),
            ("COLOR_0", &mut colours.values, 1.0),
        ] {
            if let Some(accessor) = find(name) {
                append(
                    values,
                    first,
                    data.read(accessor, used.clone())?,
                    [missing; 3],
                );
            }
        }
        let Some(material) = primitive.material else {
            return Ok(());
        };
        let material = item(&data.document.materials, material, "material")?;
        for (set, values) in materials::uv_sets(material)
            .into_iter()
            .zip([&mut uvs.values, second_uvs])
        {
            if let Some(accessor) = set.and_then(|set| find(&format!("TEXCOORD_{set}"))) {
                append(values, first, data.read(accessor, used.clone())?, [0.0; 2]);
            }
        }
        if let Some(accessor) = find("TANGENT")
            .filter(|_| material.normal_texture.is_some() && find("NORMAL").is_some())
            && data.width(accessor)? == 4
        {
            append(
                tangents,
                first,
                data.read(accessor, used.clone())?,
                [0.0; 4],
            );
        }
        if let Some(accessor) =
            find("COLOR_0").filter(|_| materials::alpha(material) != Alpha::Opaque)
            && data.width(accessor)? == 4
        {
            append(
                alphas,
                first,
                data.read::<f32, 4>(accessor, used.clone())?
                    .iter()
                    .map(|it| it[3])
                    .collect(),
                1.0,
            );
        }
        Ok(())
    }

    fn add_deformation(
        &mut self,
        data: &Data,
        primitive: &Primitive,
        used: &Range<usize>,
        first: usize,
    ) -> Result<(), Invalid> {
        let (
            Surface {
                influences,
                targets,
                ..
            },
            each,
        ) = (&mut self.surface, 4 * self.joint_sets);
        data.spend(used.len() * each)?;
        influences.resize((first + used.len()) * each, Influence::default());
        for set in 0..self.joint_sets {
            let accessors = ["JOINTS", "WEIGHTS"]
                .map(|name| primitive.attributes.get(&format!("{name}_{set}")));
            let [Some(&joints), Some(&weights)] = accessors else {
                continue;
            };
            let given = data
                .read::<u32, 4>(joints, used.clone())?
                .into_iter()
                .zip(data.read::<f32, 4>(weights, used.clone())?);
            for (vertex, (joints, weights)) in
                influences[first * each..].chunks_mut(each).zip(given)
            {
                (0..4).for_each(|k| {
                    vertex[4 * set + k] = Influence {
                        joint: joints[k],
                        weight: weights[k],
                    }
                });
            }
        }
        targets.resize(targets.len().max(primitive.targets.len()), Vec::new());
        for (changes, target) in targets.iter_mut().zip(&primitive.targets) {
            data.spend(first + used.len() - changes.len())?;
            changes.resize(first + used.len(), [[0.0; 3]; 2]);
            for (k, accessor) in ["POSITION", "NORMAL"]
                .into_iter()
                .enumerate()
                .filter_map(|(k, name)| Some((k, target.get(name)?)))
            {
                changes[first..]
                    .iter_mut()
                    .zip(data.read(*accessor, used.clone())?)
                    .for_each(|(change, given)| change[k] = given);
            }
        }
        Ok(())
    }

    fn finish(self, data: &Data) -> Result<Surface, Invalid> {
        let Self {
            mut surface,
            positions,
            joint_sets,
        } = self;
        let count = positions.len();
        // At worst, clustering gives each corner a vertex of its own.
        data.spend(
            3 * surface
                .triangles
                .len()
                .saturating_mul(surface.targets.len() + 2 * joint_sets),
        )?;
        surface.set_points(&positions)?;
        let Surface {
            materials,
            alphas,
            second_uvs,
            tangents,
            targets,
            ..
        } = &mut surface;
        if materials.iter().all(|material| *material == materials[0]) {
            *materials = vec![materials[0]];
        }
        alphas.resize(if alphas.is_empty() { 0 } else { count }, 1.0);
        second_uvs.resize(if second_uvs.is_empty() { 0 } else { count }, [0.0; 2]);
        tangents.resize(if tangents.is_empty() { 0 } else { count }, [0.0; 4]);
        for changes in targets {
            data.spend(count - changes.len())?;
            changes.resize(count, [[0.0; 3]; 2]);
        }
        Ok(surface)
    }
}

/// Puts values in from `first` on. Most meshes have one primitive, whose arrays need no copy.
fn append<T: Clone>(all: &mut Vec<T>, first: usize, mut more: Vec<T>, missing: T) {
    if first == 0 {
        *all = more;
    } else {
        all.resize(first, missing);
        all.append(&mut more);
    }
}
