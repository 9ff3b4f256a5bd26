//! STL, binary and ASCII. Its normals are ignored: many exporters write zeros, and all are the faces' own.

use glam::Vec3;
use rayon::prelude::*;
use scanweave_scene::{
    Attribute, DVec3, Invalid, Material, Sides, Surface, in_range, linear_from_srgb, require,
};

use crate::builder::ModelBuilder;
use crate::polygon;
use crate::text::{self, Words};

const HEADER: usize = 84;
const FACET: usize = 50;

pub(crate) fn read(bytes: Vec<u8>) -> Result<ModelBuilder, Invalid> {
    let (mut draft, mut surface) = (ModelBuilder::new(DVec3::Z), Surface::default());
    let mut loops = Vec::new();
    if is_ascii(&bytes) {
        loops = read_ascii(&text::decode(bytes), &mut surface, &mut draft)?;
    } else {
        read_binary(&bytes, &mut surface, &mut draft)?;
    }
    require!(
        surface.positions.len() <= Surface::MAX_TRIANGLES * 3,
        "it has too many facets"
    );
    if loops.iter().all(|len| *len == 3) {
        require!(
            surface.positions.len() % 3 == 0,
            "it is cut short, or a facet does not have three vertices"
        );
        surface.triangles = (0..surface.positions.len() as u32 / 3)
            .map(|at| [0, 1, 2].map(|k| at * 3 + k))
            .collect();
    } else {
        let mut first = 0;
        for (face, len) in (0..).zip(loops) {
            require!(len >= 3, "facet {} has {len} vertices", face + 1);
            surface
                .triangles
                .extend((first + 2..first + len).map(|last| [first, last - 1, last]));
            surface.faces.resize(surface.triangles.len(), face);
            first += len;
        }
        polygon::retriangulate_concave_faces(&mut surface);
    }
    let colour = if surface.colours.values.is_empty() {
        Material::CLAY
    } else {
        [1.0; 3]
    };
    surface.materials = vec![
        draft
            .scene
            .add_material(Material::plain(colour, Sides::Loose)),
    ];
    draft.place_single_mesh(vec![surface])?;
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
        && Words::new(&start).any(|word| {
            [&b"solid"[..], b"facet"]
                .iter()
                .any(|key| word.eq_ignore_ascii_case(key))
        })
}

/// Whether some bytes could be STL.
pub(crate) fn could_be_stl(bytes: &[u8]) -> bool {
    let first = Words::new(&bytes[..bytes.len().min(1024)])
        .next()
        .unwrap_or_default();
    let has_facets = || {
        Words::new(&text::decode(bytes[..bytes.len().min(4096)].to_vec()))
            .any(|word| word.eq_ignore_ascii_case(b"vertex"))
    };
    promised_facets(bytes).is_some_and(|count| HEADER + count * FACET == bytes.len())
        || !first.starts_with(b"#") && is_ascii(bytes) && has_facets()
}

/// Sets the positions, and returns the number of vertices in each loop. Some exporters write polygons.
fn read_ascii(
    text: &[u8],
    surface: &mut Surface,
    draft: &mut ModelBuilder,
) -> Result<Vec<u32>, Invalid> {
    let read_block = |text::TextBlock {
                          offset,
                          text: block,
                      }| {
        let (mut words, mut points, mut ends) = (Words::new(block), Vec::new(), Vec::new());
        while let Some(word) = words.next() {
            if word.eq_ignore_ascii_case(b"vertex") {
                let point = point(&mut words);
                points.push(point.map_err(|why| {
                    text::error_at_offset(text, offset + block.len() - words.rest().len(), &why)
                })?);
            } else if word.eq_ignore_ascii_case(b"endloop") {
                ends.push(points.len());
            } else if word.eq_ignore_ascii_case(b"solid") || word.eq_ignore_ascii_case(b"endsolid")
            {
                // Its name may hold any word. A file with no line breaks goes on at its first facet.
                let name = Words::new(text::lines(words.rest()).next().unwrap_or_default());
                let len = name
                    .take_while(|word| !word.eq_ignore_ascii_case(b"facet"))
                    .count();
                words.by_ref().take(len).for_each(drop);
            }
        }
        Ok((points, ends))
    };
    let blocks: Vec<Result<_, Invalid>> = text::split_into_blocks(text)
        .into_par_iter()
        .map(read_block)
        .collect();
    let (mut points, mut ends) = (Vec::new(), vec![0]);
    for block in blocks {
        let (own, own_ends) = block?;
        ends.extend(own_ends.into_iter().map(|end| (points.len() + end) as u32));
        points.extend(own);
    }
    require!(
        ends.len() == 1 || ends.last() == Some(&(points.len() as u32)),
        "it is cut short: its last facet has no end"
    );
    if memchr::memmem::find(
        &text[text.len().saturating_sub(1024)..].to_ascii_lowercase(),
        b"solid",
    )
    .is_none()
    {
        draft.warn("it has no endsolid, so it may be cut short".into());
    }
    surface.set_points(&points)?;
    Ok(ends.windows(2).map(|pair| pair[1] - pair[0]).collect())
}

fn point(words: &mut Words) -> Result<DVec3, Invalid> {
    let point = DVec3::new(words.number()?, words.number()?, words.number()?);
    require!(in_range(point), "a vertex is not finite, or is too large");
    Ok(point)
}

fn read_binary(
    bytes: &[u8],
    surface: &mut Surface,
    draft: &mut ModelBuilder,
) -> Result<(), Invalid> {
    let promised = promised_facets(bytes)
        .ok_or_else(|| Invalid("it is too short to be an STL file".into()))?;
    let (mut facets, spare) = bytes[HEADER..].as_chunks::<FACET>();
    let held = facets.len();
    if promised != held && spare.is_empty() {
        draft.warn(format!(
            "its header promises {promised} facets, and it holds {held}"
        ));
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
    surface.set_points(
        &(0..facets.len() * 3)
            .into_par_iter()
            .map(corner)
            .collect::<Vec<_>>(),
    )?;
    surface.colours = colours(&bytes[..HEADER - 4], facets);
    Ok(())
}

/// Facets' colours, in five bits a channel. With `COLOR=` in the header (Materialise), a clear top bit
/// marks a colour with red lowest. Without it (VisCAM), a set bit marks one with blue lowest.
fn colours(header: &[u8], facets: &[[u8; FACET]]) -> Attribute<[f32; 3]> {
    const MARK: u16 = 1 << 15;
    let linear = |value: u16, most: f32| linear_from_srgb(f32::from(value) / most);
    let default =
        memchr::memmem::find(header, b"COLOR=").and_then(|at| header[at + 6..].first_chunk::<3>());
    let codes = facets
        .iter()
        .map(|facet| u16::from_le_bytes([facet[48], facet[49]]));
    // Some exporters leave every code zero, which would mean black.
    let blank = codes.clone().all(|code| code == 0);
    if default.is_none() && codes.clone().all(|code| code & MARK == 0) {
        return Attribute::default();
    }
    let (marked, shifts) = if default.is_some() {
        (0, [0, 5, 10])
    } else {
        (MARK, [10, 5, 0])
    };
    let levels: [f32; 32] = std::array::from_fn(|level| linear(level as u16, 31.0));
    let mut values: Vec<_> = (0..MARK)
        .map(|code| shifts.map(|shift| levels[usize::from(code >> shift & 31)]))
        .collect();
    values.push(default.map_or(Material::CLAY, |rgb| {
        rgb.map(|byte| linear(byte.into(), 255.0))
    }));
    let index = |code: u16| {
        if code & MARK == marked && !blank {
            code & !MARK
        } else {
            MARK
        }
    };
    Attribute {
        values,
        corners: codes.map(|code| [index(code).into(); 3]).collect(),
    }
}
