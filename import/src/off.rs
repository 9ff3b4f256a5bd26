//! Geomview's Object File Format, as text or binary.

use scanweave_scene::{Attribute, DVec3, Invalid, Material, Sides, Surface, in_range, require};

use crate::builder::{LinesAndPoints, ModelBuilder};
use crate::colours::decode_colours;
use crate::text::{self, Words};
use crate::{missing_vertices, polygon};

/// What each vertex has, by the letters before "OFF".
#[derive(Default)]
struct Columns {
    uvs: bool,
    colours: bool,
    normals: bool,
    /// A last coordinate that divides the others.
    homogeneous: bool,
    /// Whether the number of coordinates comes before the counts.
    any_dimension: bool,
}

/// What a first word means, and the rest of it: ModelNet's files run the count of vertices into "OFF".
fn keyword(word: &[u8]) -> Option<(Columns, &[u8])> {
    let at = word
        .windows(3)
        .position(|it| it.eq_ignore_ascii_case(b"off"))?;
    let (letters, rest) = (&word[..at], &word[at + 3..]);
    let has = |letter: u8| letters.iter().any(|it| it.eq_ignore_ascii_case(&letter));
    let any_dimension = letters.ends_with(b"n") && word[at] == b'O';
    let normals = if any_dimension {
        letters.contains(&b'N')
    } else {
        has(b'n')
    };
    let is_sound = letters
        .iter()
        .all(|it| b"stcn4".contains(&it.to_ascii_lowercase()))
        && rest.iter().all(u8::is_ascii_digit);
    is_sound.then_some((
        Columns {
            uvs: has(b's'),
            colours: has(b'c'),
            normals,
            homogeneous: has(b'4'),
            any_dimension,
        },
        rest,
    ))
}

pub(crate) fn is_keyword(word: &[u8]) -> bool {
    keyword(word).is_some()
}

/// The numbers after the keyword.
enum Body<'a> {
    Text {
        all: &'a [u8],
        line: Words<'a>,
        next: usize,
    },
    Binary(&'a [u8]),
}

impl Body<'_> {
    /// The next number, on this line or a later one.
    fn number(&mut self, is_whole: bool) -> Result<f64, Invalid> {
        let cut_short = || Invalid("the file is cut short".into());
        match self {
            Self::Text { all, line, next } => {
                while line.rest().trim_ascii().is_empty() {
                    let whole = text::lines(all.get(*next..).ok_or_else(cut_short)?)
                        .next()
                        .unwrap_or_default();
                    (*line, *next) = (
                        Words::new(text::strip_comment(whole)),
                        *next + whole.len() + 1,
                    );
                }
                line.number()
                    .map_err(|why| text::error_at_offset(all, *next - 1, &why))
            }
            Self::Binary(bytes) => {
                let word = *bytes
                    .split_off(..4)
                    .and_then(<[u8]>::first_chunk)
                    .ok_or_else(cut_short)?;
                Ok(if is_whole {
                    i32::from_be_bytes(word).into()
                } else {
                    f32::from_be_bytes(word).into()
                })
            }
        }
    }

    fn count(&mut self) -> Result<usize, Invalid> {
        let number = self.number(true)?;
        require!(
            f64::from(number as u32) == number,
            "{number} is not a count or an index"
        );
        Ok(number as usize)
    }

    /// What is left of a line; or so many numbers of a binary file.
    fn rest(
        &mut self,
        count: impl FnOnce(&mut Self) -> Result<usize, Invalid>,
    ) -> Result<Vec<f32>, Invalid> {
        if let Self::Text { line, .. } = self {
            return Ok(std::mem::replace(line, Words::new(&[]))
                .map_while(text::parse_number)
                .take(64)
                .map(|it| it as f32)
                .collect());
        }
        (0..count(self)?)
            .map(|_| self.number(false).map(|it| it as f32))
            .collect()
    }
}

pub(crate) fn read(mut bytes: Vec<u8>) -> Result<ModelBuilder, Invalid> {
    let first_line = text::lines(&bytes).next().unwrap_or_default();
    let binary_from = Words::new(first_line)
        .any(|word| word == b"BINARY")
        .then_some(first_line.len() + 1);
    if binary_from.is_none() {
        bytes = text::decode(bytes);
    }
    let blank: usize = text::lines(&bytes)
        .take_while(|line| text::strip_comment(line).trim_ascii().is_empty())
        .map(|line| line.len() + 1)
        .sum();
    let start = bytes.get(blank..).unwrap_or_default().trim_ascii_start();
    let word = Words::new(text::strip_comment(start))
        .next()
        .unwrap_or_default();
    // The keyword may be missing.
    let (columns, rest) = keyword(word).unwrap_or((Columns::default(), word));
    let body = match binary_from {
        Some(from) => Body::Binary(bytes.get(from..).unwrap_or_default()),
        None => Body::Text {
            all: &bytes,
            line: Words::new(&[]),
            next: bytes.len() - start.len() + word.len() - rest.len(),
        },
    };
    read_body(body, &columns, bytes.len())
}

fn read_body(mut body: Body, columns: &Columns, bytes: usize) -> Result<ModelBuilder, Invalid> {
    let dimension = if columns.any_dimension {
        body.count()?
    } else {
        3
    };
    require!(matches!(dimension, 2 | 3), "it has {dimension} dimensions");
    let (vertices, faces) = (body.count()?, body.count()?);
    body.rest(|_| Ok(1))?;
    require!(
        vertices + faces <= bytes / 4,
        "it is cut short: it promises {vertices} vertices and {faces} faces"
    );
    let (mut draft, mut surface, mut positions) =
        (ModelBuilder::new(DVec3::Y), Surface::default(), Vec::new());
    for at in 1..=vertices {
        let placed = |why| Invalid(format!("vertex {at} of {vertices}: {why}"));
        positions.push(read_vertex(&mut body, columns, dimension, &mut surface).map_err(placed)?);
    }
    surface.colours.values = decode_colours(surface.colours.values);
    let gaps = missing_vertices::set_positions(&mut surface, positions)?;
    let (mut loose, mut corners, mut colours) = (LinesAndPoints::default(), Vec::new(), Vec::new());
    for face in 0..faces {
        let placed = |why| Invalid(format!("face {} of {faces}: {why}", face + 1));
        colours.push(read_face(&mut body, vertices, &mut corners).map_err(placed)?);
        if corners.len() < 3 {
            loose.add(&corners);
        }
        surface.triangles.extend(polygon::fan(&corners));
        surface.faces.resize(surface.triangles.len(), face as u32);
    }
    if let values @ [_, ..] = &decode_colours(colours)[..]
        && surface.colours.values.is_empty()
    {
        surface.colours = Attribute {
            values: values.into(),
            corners: surface.faces.iter().map(|face| [*face; 3]).collect(),
        };
    }
    polygon::retriangulate_concave_faces(&mut surface);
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
    draft.add_single_mesh(surface, loose, &gaps)?;
    Ok(draft)
}

fn read_vertex(
    body: &mut Body,
    columns: &Columns,
    dimension: usize,
    surface: &mut Surface,
) -> Result<DVec3, Invalid> {
    let mut point = DVec3::ZERO;
    for axis in 0..dimension {
        point[axis] = body.number(false)?;
    }
    point /= if columns.homogeneous {
        body.number(false)?
    } else {
        1.0
    };
    require!(
        in_range(point) || point.is_nan(),
        "it is not finite, or is too large"
    );
    let normal = 3 * usize::from(columns.normals);
    let rest = body
        .rest(|_| Ok(normal + 4 * usize::from(columns.colours) + 2 * usize::from(columns.uvs)))?;
    let triple = |at: usize| {
        rest.get(at..)
            .and_then(<[f32]>::first_chunk)
            .copied()
            .unwrap_or([f32::NAN; 3])
    };
    surface
        .normals
        .values
        .extend(columns.normals.then(|| triple(0)));
    surface
        .colours
        .values
        .extend(columns.colours.then(|| triple(normal)));
    Ok(point)
}

/// Reads a face's corners, and returns its colour, which is NaN if it has none.
fn read_face(
    body: &mut Body,
    vertices: usize,
    corners: &mut Vec<u32>,
) -> Result<[f32; 3], Invalid> {
    corners.clear();
    for _ in 0..body.count()? {
        let index = body.count()?;
        require!(
            index < vertices,
            "it uses vertex {index}, and there are {vertices}"
        );
        corners.push(index as u32);
    }
    Ok(body
        .rest(Body::count)?
        .first_chunk()
        .copied()
        .unwrap_or([f32::NAN; 3]))
}
