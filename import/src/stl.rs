//! STL, binary and ASCII. Its normals are ignored: many exporters write zeros, and all are the faces' own.

use glam::Vec3;
use rayon::prelude::*;
use scanweave_scene::{
    Attribute, DVec3, Invalid, Material, Sides, Surface, in_range, linear_from_srgb, require,
};

use crate::draft::Draft;
use crate::text::{self, Words};

const HEADER: usize = 84;
const FACET: usize = 50;

pub(crate) fn read(bytes: Vec<u8>) -> Result<Draft, Invalid> {
    let (mut draft, mut surface) = (Draft::new(DVec3::Z), Surface::default());
    if is_ascii(&bytes) {
        surface.set_points(&ascii_points(&text::decode(bytes))?)?;
    } else {
        read_binary(&bytes, &mut surface, &mut draft)?;
    }
    require!(surface.positions.len() / 3 <= Surface::MAX_TRIANGLES, "it has too many facets");
    surface.triangles =
        (0..surface.positions.len() as u32 / 3).map(|at| [0, 1, 2].map(|k| at * 3 + k)).collect();
    let colour = if surface.colours.values.is_empty() { Material::CLAY } else { [1.0; 3] };
    surface.materials = vec![draft.scene.add_material(Material::plain(colour, Sides::Loose))];
    draft.place_only(vec![surface])?;
    Ok(draft)
}

fn promised_facets(bytes: &[u8]) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(HEADER - 4..)?.first_chunk()?) as usize)
}

/// A binary file's header may start with "solid" too, so only the size and the content tell.
fn is_ascii(bytes: &[u8]) -> bool {
    let start = text::decode(bytes[..bytes.len().min(1024)].to_vec());
    promised_facets(bytes).is_none_or(|count| (HEADER + count * FACET) != bytes.len())
        && !start.contains(&0)
        && Words(&start)
            .any(|word| [&b"solid"[..], b"facet"].iter().any(|key| word.eq_ignore_ascii_case(key)))
}

fn ascii_points(text: &[u8]) -> Result<Vec<DVec3>, Invalid> {
    let read_block = |(offset, block): (usize, &[u8])| {
        let (mut words, mut points) = (Words(block), Vec::new());
        while let Some(word) = words.next() {
            if word.eq_ignore_ascii_case(b"vertex") {
                let point = point(&mut words);
                points.push(
                    point.map_err(|why| text::at_line(text, offset + block.len() - words.0.len(), &why))?,
                );
            } else if word.eq_ignore_ascii_case(b"solid") || word.eq_ignore_ascii_case(b"endsolid") {
                // Its name may hold any word. A file with no line breaks goes on at its first facet.
                let name = Words(text::lines(words.0).next().unwrap_or_default());
                let len = name.take_while(|word| !word.eq_ignore_ascii_case(b"facet")).count();
                words.by_ref().take(len).for_each(drop);
            }
        }
        Ok(points)
    };
    let blocks: Vec<Result<_, Invalid>> = text::blocks(text).into_par_iter().map(read_block).collect();
    let points = blocks.into_iter().collect::<Result<Vec<_>, _>>()?.concat();
    require!(points.len() % 3 == 0, "it is cut short, or a facet does not have three vertices");
    Ok(points)
}

fn point(words: &mut Words) -> Result<DVec3, Invalid> {
    let point = DVec3::new(words.number()?, words.number()?, words.number()?);
    require!(in_range(point), "a vertex is not finite, or is too large");
    Ok(point)
}

fn read_binary(bytes: &[u8], surface: &mut Surface, draft: &mut Draft) -> Result<(), Invalid> {
    let promised =
        promised_facets(bytes).ok_or_else(|| Invalid("it is too short to be an STL file".into()))?;
    let (mut facets, spare) = bytes[HEADER..].as_chunks::<FACET>();
    let held = facets.len();
    if promised != held && spare.is_empty() {
        draft.warn(format!("its header promises {promised} facets, and it holds {held}"));
    } else {
        require!(
            promised <= held,
            "it is cut short, or is not STL: it promises {promised} facets, and holds {held}"
        );
        facets = &facets[..promised];
    }
    let corner = |at: usize| {
        let numbers = facets[at / 3][12 + at % 3 * 12..].as_chunks().0;
        Vec3::from_array([0, 1, 2].map(|axis| f32::from_le_bytes(numbers[axis])))
    };
    surface.set_points(&(0..facets.len() * 3).into_par_iter().map(corner).collect::<Vec<_>>())?;
    surface.colours = colours(&bytes[..HEADER - 4], facets);
    Ok(())
}

/// Facets' colours, in five bits a channel. With `COLOR=` in the header (Materialise), a clear top bit
/// marks a colour with red lowest. Without it (VisCAM), a set bit marks one with blue lowest.
fn colours(header: &[u8], facets: &[[u8; FACET]]) -> Attribute<[f32; 3]> {
    const MARK: u16 = 1 << 15;
    let linear = |value: u16, most: f32| linear_from_srgb(f32::from(value) / most);
    let default = memchr::memmem::find(header, b"COLOR=").and_then(|at| header[at + 6..].first_chunk::<3>());
    let codes = facets.iter().map(|facet| u16::from_le_bytes([facet[48], facet[49]]));
    // Some exporters leave every code zero, which would mean black.
    let blank = codes.clone().all(|code| code == 0);
    if default.is_none() && codes.clone().all(|code| code & MARK == 0) {
        return Attribute::default();
    }
    let (marked, shifts) = if default.is_some() { (0, [0, 5, 10]) } else { (MARK, [10, 5, 0]) };
    let levels: [f32; 32] = std::array::from_fn(|level| linear(level as u16, 31.0));
    let mut values: Vec<_> =
        (0..MARK).map(|code| shifts.map(|shift| levels[usize::from(code >> shift & 31)])).collect();
    values.push(default.map_or(Material::CLAY, |rgb| rgb.map(|byte| linear(byte.into(), 255.0))));
    let index = |code: u16| if code & MARK == marked && !blank { code & !MARK } else { MARK };
    Attribute { values, corners: codes.map(|code| [index(code).into(); 3]).collect() }
}
