//! The Stanford polygon format.

mod body;
mod faces;
mod header;

use scanweave_scene::{
    Attribute, DVec3, Invalid, Map, Material, Sides, Surface, TextureUse, in_range, require,
};

use crate::blocks::concat_field;
use crate::builder::{LinesAndPoints, ModelBuilder};
use crate::colours::decode_colours;
use crate::files::Folder;
use crate::missing_vertices;
use crate::text::{self, Words};
use crate::textures::{Channels, TextureRequest};
use body::{Binary, Cursor, Record};
use header::{Element, Encoding, Header, Scalar};

pub(crate) fn read(mut bytes: Vec<u8>, folder: &Folder) -> Result<ModelBuilder, Invalid> {
    // Only text may be decoded, and a header in another encoding is not known for text until it is.
    if Header::read(&bytes).is_err() {
        bytes = text::decode(bytes);
    }
    let (header, mut draft) = (Header::read(&bytes)?, ModelBuilder::new(DVec3::Y));
    let body = &bytes[header.len..];
    let Body {
        mut surface,
        loose,
        gaps,
    } = match header.encoding {
        Encoding::Ascii => read_body(Words::new(body), &header),
        Encoding::LittleEndian => read_body(Binary::<false>(body), &header),
        Encoding::BigEndian => read_body(Binary::<true>(body), &header),
    }?;
    drop(bytes);

    let names = if surface.uvs.values.is_empty() {
        &[]
    } else {
        &header.textures[..]
    };
    let requests: Vec<_> = (0..names.len())
        .map(|image| TextureRequest {
            image,
            channels: Channels::Srgb,
        })
        .collect();
    let textures = draft.add_textures(
        &requests,
        |at| names[at].clone(),
        |at| folder.read(&names[at]),
    )?;
    // The last material is for faces that name no texture.
    for index in textures.into_iter().chain([None]) {
        let colour = if index.is_some() || !surface.colours.values.is_empty() {
            [1.0; 3]
        } else {
            Material::CLAY
        };

        draft.scene.add_material(
            Material::plain(colour, Sides::Loose).with(Map::Colour, index.map(TextureUse::of)),
        );
    }
    surface
        .materials
        .iter_mut()
        .for_each(|material| *material = (names.len() as u32).min(*material));
    surface
        .materials
        .extend(surface.materials.is_empty().then_some(0));
    draft.add_single_mesh(surface, loose, &gaps)?;
    Ok(draft)
}

struct Body {
    surface: Surface,
    loose: LinesAndPoints,
    gaps: missing_vertices::MissingVertices,
}

fn read_body(mut cursor: impl Cursor, header: &Header) -> Result<Body, Invalid> {
    let first = |names: &[&str]| {
        header
            .elements
            .iter()
            .position(|it| names.contains(&it.name.as_str()) && it.count > 0)
    };
    let (vertices, faces) = (
        first(&["vertex", "vertices"]),
        first(&["face", "faces", "polygon", "tristrips"]),
    );
    let edges = first(&["edge"]).filter(|at| columns(&header.elements[*at], ENDS).is_some());
    let (mut surface, mut read_faces, mut loose, mut gaps) = (
        Surface::default(),
        Vec::new(),
        LinesAndPoints::default(),
        Default::default(),
    );
    let count = vertices.map_or(0, |at| header.elements[at].count);
    for (at, element) in header
        .elements
        .iter()
        .enumerate()
        .take(vertices.max(faces).max(edges).map_or(0, |last| last + 1))
    {
        if Some(at) == vertices {
            gaps = read_vertices(&mut cursor, element, &mut surface)?;
        } else if Some(at) == faces {
            read_faces = faces::read(&mut cursor, element, count)?;
        } else if Some(at) == edges {
            loose.lines.corners = read_edges(&mut cursor, element, count)?;
        } else {
            body::skim(&mut cursor, element)?;
        }
    }
    if faces.is_some() {
        faces::join(read_faces, &mut surface);
    }
    Ok(Body {
        surface,
        loose,
        gaps,
    })
}

const ENDS: [&[&str]; 2] = [
    &["vertex1", "vertex_1", "source"],
    &["vertex2", "vertex_2", "target"],
];

fn read_edges(
    cursor: &mut impl Cursor,
    element: &Element,
    vertices: usize,
) -> Result<Vec<[u32; 3]>, Invalid> {
    let ends = columns(element, ENDS).unwrap_or_default();
    let blocks = body::read(cursor, element, |block: &mut Vec<[u32; 3]>, record| {
        let ends = ends.map(|at| record.values[at]);
        require!(
            ends.iter().all(|end| (0.0..vertices as f64).contains(end)),
            "it uses vertices {ends:?}, and there are {vertices}"
        );
        block.push([ends[0], ends[1], ends[1]].map(|end| end as u32));
        Ok(())
    })?;
    Ok(blocks.concat())
}

#[derive(Default)]
struct Vertices {
    points: Vec<DVec3>,
    normals: Vec<[f32; 3]>,
    uvs: Vec<[f32; 2]>,
    colours: Vec<[f32; 3]>,
}

fn read_vertices(
    cursor: &mut impl Cursor,
    element: &Element,
    surface: &mut Surface,
) -> Result<missing_vertices::MissingVertices, Invalid> {
    let position = columns(element, [&["x"], &["y"], &["z"]]);
    let position = position.ok_or_else(|| Invalid("its vertices have no x, y and z".into()))?;
    let normal = columns(
        element,
        [
            &["nx", "normal_x"],
            &["ny", "normal_y"],
            &["nz", "normal_z"],
        ],
    );
    let uv = columns(
        element,
        [
            &["s", "u", "texture_u", "texture_s"],
            &["t", "v", "texture_v", "texture_t"],
        ],
    );
    let colour = Colour::of(element);
    let blocks = body::read(cursor, element, |block: &mut Vertices, record| {
        let point = DVec3::from_array(position.map(|at| record.values[at]));
        require!(
            in_range(point) || point.is_nan(),
            "it is not finite, or is too large"
        );
        block.points.push(point);
        block
            .normals
            .extend(normal.map(|normal| normal.map(|at| record.values[at] as f32)));
        block
            .uvs
            .extend(uv.map(|[u, v]| [record.values[u] as f32, (1.0 - record.values[v]) as f32]));
        block
            .colours
            .extend(colour.as_ref().map(|colour| colour.get(record)));
        Ok(())
    })?;
    surface.normals = Attribute::per_vertex(concat_field(&blocks, |block| &block.normals));
    surface.uvs = Attribute::per_vertex(concat_field(&blocks, |block| &block.uvs));
    surface.colours = Attribute::per_vertex(decode_colours(concat_field(&blocks, |block| {
        &block.colours
    })));
    missing_vertices::set_positions(surface, concat_field(&blocks, |block| &block.points))
}

/// The places of some properties, each with several possible names, if the element has them all.
fn columns<const N: usize>(element: &Element, names: [&[&str]; N]) -> Option<[usize; N]> {
    names
        .iter()
        .map(|names| element.find(names, false))
        .collect::<Option<Vec<_>>>()?
        .try_into()
        .ok()
}

/// Where an element's colour is.
struct Colour {
    columns: [usize; 3],
    scale: f64,
    offset: f64,
}

impl Colour {
    fn of(element: &Element) -> Option<Self> {
        // Gaussian splats hold the first coefficients of spherical harmonics.
        let splats = columns(element, [&["f_dc_0"], &["f_dc_1"], &["f_dc_2"]]);
        Self::plain(element).or(splats.map(|columns| Self {
            columns,
            scale: 2.0 * std::f64::consts::PI.sqrt(),
            offset: 0.5,
        }))
    }

    fn plain(element: &Element) -> Option<Self> {
        let columns = columns(
            element,
            [
                &["red", "r", "diffuse_red"],
                &["green", "g", "diffuse_green"],
                &["blue", "b", "diffuse_blue"],
            ],
        )?;
        let scale = match element.properties[columns[0]].scalar {
            Scalar::U8 | Scalar::I8 => 255.0,
            // Wider types hold any range, which their values tell.
            _ => 1.0,
        };
        Some(Self {
            columns,
            scale,
            offset: 0.0,
        })
    }

    fn get(&self, record: &Record) -> [f32; 3] {
        self.columns
            .map(|at| record.values[at] / self.scale + self.offset)
            .map(|it| if self.offset > 0.0 { it.clamp(0.0, 1.0) } else { it } as f32)
    }
}
