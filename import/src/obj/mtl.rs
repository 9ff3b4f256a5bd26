//! MTL material libraries.

use std::collections::{HashMap, HashSet};

use scanweave_scene::{Invalid, Material, Sides, Surface, TextureUse, Wrap};

use crate::draft::Draft;
use crate::files::Folder;
use crate::text::{self, Words, quote};

#[derive(Clone, Default)]
struct Entry {
    /// `Kd`, in linear light.
    colour: Option<[f32; 3]>,
    /// `map_Kd`.
    map: Option<Map>,
}

#[derive(Clone)]
struct Map {
    file: String,
    clamp: bool,
    /// `-s` and `-o`.
    scale: [f32; 2],
    offset: [f32; 2],
}

/// Adds the materials that are used, and sets [`Surface::materials`]. `runs` has each `usemtl`'s
/// first triangle and name.
pub(super) fn assign(
    draft: &mut Draft,
    folder: &Folder,
    libraries: &[String],
    runs: &[(usize, &str)],
    surface: &mut Surface,
) -> Result<(), Invalid> {
    let known = read_libraries(draft, folder, libraries);
    let (mut numbers, mut used) = (HashMap::new(), vec![Entry::default()]);
    let (mut materials, mut current) = (Vec::new(), 0);
    for &(first, name) in runs {
        materials.resize(first, current);
        current = *numbers.entry(name).or_insert_with(|| {
            let Some(entry) = known.get(name) else {
                if !known.is_empty() && !matches!(name, "" | "None" | "(null)") {
                    draft.warn(format!("the material {} is in no library", quote(name)));
                }
                return 0;
            };
            used.push(entry.clone());
            used.len() as u32 - 1
        });
    }
    materials.resize(if materials.is_empty() { 1 } else { surface.triangles.len() }, current);
    surface.materials = materials;
    place_maps(&used, surface);
    add(draft, folder, &used, surface)
}

/// Gives triangles whose map is scaled or shifted texture coordinates of their own.
fn place_maps(entries: &[Entry], surface: &mut Surface) {
    let Surface { uvs, materials, .. } = surface;
    for (corners, material) in uvs.corners.iter_mut().zip(materials.iter().cycle()) {
        let map = entries[*material as usize].map.as_ref();
        if let Some(Map { scale, offset, .. }) =
            map.filter(|map| (map.scale, map.offset) != ([1.0; 2], [0.0; 2]))
        {
            for corner in corners {
                let [u, v] = uvs.values.get(*corner as usize).copied().unwrap_or_default();
                *corner = uvs.values.len() as u32;
                uvs.values.push([u * scale[0] + offset[0], 1.0 - ((1.0 - v) * scale[1] + offset[1])]);
            }
        }
    }
}

fn add(draft: &mut Draft, folder: &Folder, entries: &[Entry], surface: &Surface) -> Result<(), Invalid> {
    let maps =
        entries.iter().filter(|_| !surface.uvs.values.is_empty()).filter_map(|entry| entry.map.as_ref());
    let mut files: Vec<_> = maps.map(|map| map.file.clone()).collect();
    files.sort_unstable();
    files.dedup();
    let textures = draft.add_textures(&files, |at| folder.read(&files[at]))?;
    for Entry { colour, map } in entries {
        let texture = map.as_ref().and_then(|map| {
            let wrap = [if map.clamp { Wrap::Clamp } else { Wrap::Repeat }; 2];
            Some(TextureUse { wrap, ..TextureUse::of(textures[files.binary_search(&map.file).ok()?]?) })
        });
        // Exporters write a black `Kd` beside a map, and mean the map.
        let colour = colour.filter(|colour| map.is_none() || *colour != [0.0; 3]);
        let plain =
            if texture.is_some() || !surface.colours.values.is_empty() { [1.0; 3] } else { Material::CLAY };
        draft.scene.add_material(
            Material::plain(colour.unwrap_or(plain), Sides::Loose)
                .with(scanweave_scene::Map::Colour, texture),
        );
    }
    Ok(())
}

fn read_libraries(draft: &mut Draft, folder: &Folder, lines: &[String]) -> HashMap<String, Entry> {
    let (mut known, mut seen) = (HashMap::new(), HashSet::new());
    let mut read = |name: &str| {
        if seen.contains(name) {
            return Ok(());
        }
        parse(&text::decode(folder.read(name.trim_matches('"'))?), name, &mut known);
        seen.insert(name.to_owned());
        Ok::<_, Invalid>(())
    };
    for line in lines.iter().filter(|line| !line.is_empty()) {
        // A line is one name with spaces in it, or else several names.
        if let Err(why) = read(line)
            && line.split_whitespace().filter(|name| read(name).is_err()).count() > 0
        {
            draft.warn(format!("the material library {} is left out: {why}", quote(line)));
        }
    }
    known
}

fn parse(text: &[u8], library: &str, known: &mut HashMap<String, Entry>) {
    let beside = &library[..library.rfind(['/', '\\']).map_or(0, |at| at + 1)];
    let mut entries: Vec<(String, Entry)> = Vec::new();
    for mut words in text::lines(text).map(Words) {
        match (&words.next().unwrap_or_default().to_ascii_lowercase()[..], entries.last_mut()) {
            (b"newmtl", _) => entries.push((text::name(words.0), Entry::default())),
            (b"kd", Some((_, entry))) => {
                entry.colour = match words.map_while(text::number).take(3).collect::<Vec<_>>()[..] {
                    [red, green, blue] => Some([red, green, blue].map(|value| value as f32)),
                    [grey] => Some([grey as f32; 3]),
                    _ => None,
                };
            }
            (b"map_kd", Some((_, entry))) => entry.map = map(words, beside),
            _ => {}
        }
    }
    known.extend(entries);
}

/// A map's options come first, and the rest of the line is its file, which lies beside the library.
fn map(mut words: Words, beside: &str) -> Option<Map> {
    let (mut clamp, mut scale, mut offset) = (false, [1.0; 2], [0.0; 2]);
    loop {
        let file = words.0;
        match &words.next()?.to_ascii_lowercase()[..] {
            b"-clamp" => clamp = words.next()?.eq_ignore_ascii_case(b"on"),
            b"-blendu" | b"-blendv" | b"-cc" | b"-imfchan" | b"-type" | b"-colorspace" => drop(words.next()),
            b"-s" => numbers(&mut words, &mut scale),
            b"-o" => numbers(&mut words, &mut offset),
            b"-t" | b"-mm" | b"-bm" | b"-boost" | b"-texres" => numbers(&mut words, &mut []),
            _ => {
                let file = format!("{beside}{}", text::name(file).trim_matches('"'));
                return Some(Map { file, clamp, scale, offset });
            }
        }
    }
}

/// Reads an option's one to three numbers, and keeps as many as there is room for.
fn numbers(words: &mut Words, kept: &mut [f32]) {
    for (at, number) in (*words).take(3).map_while(text::number).enumerate() {
        words.next();
        if let Some(slot) = kept.get_mut(at) {
            *slot = number as f32;
        }
    }
}
