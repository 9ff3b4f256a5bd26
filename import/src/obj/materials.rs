//! From a library's entries to a scene's materials, allowing for exporters' habits.

use std::collections::HashMap;

use scanweave_scene::{
    Alpha, Invalid, Map, Material, Sides, Surface, TextureUse, Wrap, linear_from_srgb,
};

use super::mtl::{Entry, MapFile};
use crate::builder::ModelBuilder;
use crate::files::Folder;
use crate::text::quote;
use crate::textures::{Channels, TextureRequest};

/// Adds the materials that are used. `runs` has each `usemtl`'s name, and the counts of triangles, lines and points
/// before it; `totals` has the counts at the end. Returns [`Surface::materials`] for each of the three.
pub(super) fn assign(
    draft: &mut ModelBuilder,
    folder: &Folder,
    known: &HashMap<String, Entry>,
    (runs, totals): (&[([usize; 3], &str)], [usize; 3]),
    surface: &Surface,
) -> Result<[Vec<u32>; 3], Invalid> {
    let plain = |name: &str| {
        name.split(" #")
            .next()
            .unwrap_or_default()
            .trim()
            .trim_matches('"')
            .to_lowercase()
    };
    let mut alike: Vec<_> = known.keys().map(|name| (plain(name), name)).collect();
    alike.sort_unstable();
    let (mut numbers, mut used) = (HashMap::new(), vec![Entry::default()]);
    let (mut materials, mut current) = (<[Vec<u32>; 3]>::default(), 0);
    for &(firsts, name) in runs {
        materials
            .iter_mut()
            .zip(firsts)
            .for_each(|(materials, first)| materials.resize(first, current));
        current = *numbers.entry(name).or_insert_with(|| {
            let wanted = plain(name);
            let nearly = alike
                .get(alike.partition_point(|it| it.0 < wanted))
                .filter(|it| it.0 == wanted);
            let Some(entry) = known.get(name).or_else(|| known.get(nearly?.1)) else {
                if !known.is_empty() && !matches!(name, "" | "None" | "(null)") {
                    draft.warn(format!("the material {} is in no library", quote(name)));
                }
                return 0;
            };
            used.push(entry.clone());
            used.len() as u32 - 1
        });
    }
    for (materials, total) in materials.iter_mut().zip(totals) {
        materials.resize(if materials.is_empty() { 1 } else { total }, current);
    }
    add(draft, folder, &used, surface).map(|()| materials)
}

fn add(
    draft: &mut ModelBuilder,
    folder: &Folder,
    entries: &[Entry],
    surface: &Surface,
) -> Result<(), Invalid> {
    const READINGS: [Channels; 2] = [Channels::Srgb, Channels::AlphaOrBrightness];
    let maps = entries
        .iter()
        .filter(|_| !surface.uvs.values.is_empty())
        .flat_map(|entry| entry.maps.iter().zip(READINGS));
    let mut named: Vec<_> = maps
        .filter_map(|(map, reading)| Some((map.as_ref()?.file.as_str(), reading)))
        .collect();
    named.sort_unstable();
    named.dedup();
    // A picture is known by the place of its first use.
    let wanted: Vec<_> = named
        .iter()
        .map(|(file, reading)| TextureRequest {
            image: named.partition_point(|it| it.0 < *file),
            channels: *reading,
        })
        .collect();
    let textures = draft.add_textures(
        &wanted,
        |at| named[at].0.into(),
        |at| folder.read(named[at].0),
    )?;
    for entry in entries {
        let [texture, cover] = [0, 1].map(|at| {
            let map = entry.maps[at].as_ref()?;
            Some(texture_use(
                map,
                textures[named.binary_search(&(&map.file, READINGS[at])).ok()?]?,
            ))
        });
        let is_painted = texture.is_some() || !surface.colours.values.is_empty();
        // Exporters disagree on which way `d` and `Tr` run, and nobody means a surface that cannot be seen.
        let opacity = entry
            .dissolve
            .or(entry.transparency.map(|it| 1.0 - it))
            .filter(|it| *it > 0.0)
            .unwrap_or(1.0);
        let material = Material {
            alpha: if opacity < 1.0 || cover.is_some() {
                Alpha::Blend
            } else {
                Alpha::Opaque
            },
            opacity,
            emission: entry.emission.unwrap_or_default(),
            ..Material::plain(colour(entry, is_painted), Sides::Loose)
        };
        draft
            .scene
            .add_material(material.with(Map::Colour, texture).with(Map::Alpha, cover));
    }
    Ok(())
}

fn colour(entry: &Entry, is_painted: bool) -> [f32; 3] {
    let shows = |colour: &[f32; 3]| *colour != [0.0; 3];
    let given = match entry.colour {
        // Exporters write a black `Kd` beside a map or vertex colours, and mean those; and beside `Ke`, for a lamp.
        Some([0.0, 0.0, 0.0]) | None if is_painted || entry.maps[0].is_some() => None,
        Some([0.0, 0.0, 0.0]) => entry.emission.filter(shows).or(entry.colour),
        None => entry.ambient.filter(shows),
        given => given,
    };
    match given {
        Some(bytes) if bytes.iter().any(|value| *value > 2.0) => {
            bytes.map(|value| linear_from_srgb(value / 255.0))
        }
        given => given.unwrap_or(if is_painted { [1.0; 3] } else { Material::CLAY }),
    }
}

/// A file's v runs up, and the scene's runs down.
fn texture_use(
    MapFile {
        clamp,
        scale,
        offset,
        ..
    }: &MapFile,
    index: u32,
) -> TextureUse {
    let transform = [
        [scale[0], 0.0, offset[0]],
        [0.0, scale[1], 1.0 - scale[1] - offset[1]],
    ];
    TextureUse {
        wrap: [if *clamp { Wrap::Clamp } else { Wrap::Repeat }; 2],
        transform,
        ..TextureUse::of(index)
    }
}
