//! Reads a block of whole lines of an OBJ file, apart from the other blocks.

use scanweave_scene::{DVec3, Invalid, in_range, require};

use super::counts::{PrimitiveCounts, VertexCounts, VertexKind};
use crate::builder::LinesAndPoints;
use crate::colours::NO_COLOUR;
use crate::polygon::fan;
use crate::text::{self, LineError, TextBlock, Words, quote};

/// The index of a texture coordinate or normal that a corner lacks.
pub(super) const NO_INDEX: u32 = u32::MAX;

/// A `usemtl` statement.
pub(super) struct MaterialChange {
    /// The primitives that come before the statement.
    pub primitives_before: PrimitiveCounts,
    pub name: String,
}

/// What a block of lines holds. Its indices refer to the vertices of the whole file.
#[derive(Default)]
pub(super) struct Block {
    pub positions: Vec<DVec3>,
    /// The positions' colours, as far as the last that has one; [`NO_COLOUR`] for those without.
    pub colours: Vec<[f32; 3]>,
    pub uvs: Vec<[f32; 2]>,
    pub normals: Vec<[f32; 3]>,

    /// For each triangle, the indices of its positions.
    pub triangles: Vec<[u32; 3]>,
    /// The triangles' indices of texture coordinates, as far as the last triangle that has any.
    pub uv_corners: Vec<[u32; 3]>,
    /// The triangles' indices of normals, as far as the last triangle that has any.
    pub normal_corners: Vec<[u32; 3]>,
    /// For each face, the number of its triangles.
    pub fan_sizes: Vec<u32>,
    pub lines_and_points: LinesAndPoints,

    /// The `usemtl` statements, with primitives counted from the start of the block.
    pub material_changes: Vec<MaterialChange>,
    /// What follows each `mtllib`.
    pub libraries: Vec<String>,
    /// Whether there are free-form curves or surfaces, which are not drawn.
    pub has_curves: bool,
}

impl Block {
    /// Reads one block of a file. `vertices_before` counts the vertices in earlier blocks, and
    /// `total_positions` the positions in the whole file.
    pub fn read(
        source: TextBlock,
        vertices_before: VertexCounts,
        total_positions: usize,
    ) -> Result<Self, LineError> {
        let mut reader = BlockReader {
            block: Self::default(),
            vertices_before,
            total_positions,
            corners: Vec::new(),
        };

        let mut offset = source.offset;
        for line in text::lines(source.text) {
            reader
                .read_line(Words::new(line))
                .map_err(|error| LineError { offset, error })?;
            offset += line.len() + 1;
        }
        Ok(reader.block)
    }

    pub fn primitive_counts(&self) -> PrimitiveCounts {
        PrimitiveCounts {
            triangles: self.triangles.len(),
            lines: self.lines_and_points.lines.corners.len(),
            points: self.lines_and_points.points.corners.len(),
        }
    }
}

/// The indices of one corner of a face, line or point, counted from 0.
#[derive(Clone, Copy)]
struct Corner {
    position: u32,
    uv: u32,
    normal: u32,
}

/// A block that is being read.
struct BlockReader {
    block: Block,
    /// The vertices in earlier blocks, which relative indices may reach.
    vertices_before: VertexCounts,
    /// The number of positions in the whole file.
    total_positions: usize,
    /// The corners of the current statement. The buffer is reused.
    corners: Vec<Corner>,
}

impl BlockReader {
    fn read_line(&mut self, mut words: Words) -> Result<(), Invalid> {
        let Some(keyword) = words.next() else {
            return Ok(());
        };
        let keyword_is = |name: &str| keyword.eq_ignore_ascii_case(name.as_bytes());

        match VertexKind::from_keyword(keyword) {
            Some(VertexKind::Position) => self.read_position(words)?,
            Some(VertexKind::Uv) => self.read_uv(words)?,
            Some(VertexKind::Normal) => {
                let normal = words.vector()?.as_vec3();
                self.block.normals.push(normal.to_array());
            }
            None if keyword_is("f") || keyword_is("fo") => {
                self.read_corners(words)?;
                self.add_face();
            }
            None if keyword_is("l") => {
                self.read_corners(words)?;
                self.add_polyline();
            }
            None if keyword_is("p") => {
                self.read_corners(words)?;
                self.add_points();
            }
            None if keyword_is("usemtl") => {
                let change = MaterialChange {
                    primitives_before: self.block.primitive_counts(),
                    name: text::trimmed_string(words.rest()),
                };
                self.block.material_changes.push(change);
            }
            None if keyword_is("mtllib") => {
                let names = text::trimmed_string(words.rest());
                self.block.libraries.push(names);
            }
            None if keyword_is("surf") || keyword_is("curv") => self.block.has_curves = true,
            None => {}
        }
        Ok(())
    }

    /// Reads the rest of a `v` statement: a position, and perhaps a colour.
    fn read_position(&mut self, mut words: Words) -> Result<(), Invalid> {
        let position = words.vector()?;
        require!(
            in_range(position) || position.is_nan(),
            "a vertex is not finite, or is too large"
        );

        let block = &mut self.block;
        let mut extra = words.peek_numbers();
        if let (Some(red), Some(green), Some(blue)) = (extra.next(), extra.next(), extra.next()) {
            block.colours.resize(block.positions.len(), NO_COLOUR);
            block.colours.push([red as f32, green as f32, blue as f32]);
        }
        block.positions.push(position);
        Ok(())
    }

    /// Reads the rest of a `vt` statement. The file's v runs up, and the scene's runs down.
    #[inline]
    fn read_uv(&mut self, mut words: Words) -> Result<(), Invalid> {
        let u = words.number()?;
        let v = words.next().and_then(text::parse_number).unwrap_or(0.0);
        self.block.uvs.push([u as f32, (1.0 - v) as f32]);
        Ok(())
    }

    /// Reads the rest of a statement, up to any comment, into `self.corners`.
    fn read_corners(&mut self, words: Words) -> Result<(), Invalid> {
        let positions_so_far = self.vertices_before.positions + self.block.positions.len();
        let uvs_so_far = self.vertices_before.uvs + self.block.uvs.len();
        let normals_so_far = self.vertices_before.normals + self.block.normals.len();

        self.corners.clear();
        for word in words.take_while(|word| word[0] != b'#') {
            let [position, uv, normal] = parse_corner(word)
                .ok_or_else(|| Invalid(format!("{} is not a face's corner", quote(word))))?;
            let corner = Corner {
                position: resolve_index(position, positions_so_far),
                uv: resolve_index(uv, uvs_so_far),
                normal: resolve_index(normal, normals_so_far),
            };
            require!(
                (corner.position as usize) < self.total_positions,
                "a face uses vertex {position}, and there are {}",
                self.total_positions
            );
            self.corners.push(corner);
        }
        Ok(())
    }

    /// Adds the current corners as a fan of triangles; or, if they are too few, a line or a point.
    fn add_face(&mut self) {
        if self.corners.len() < 3 {
            self.add_polyline();
            return;
        }

        let block = &mut self.block;
        block.fan_sizes.push(self.corners.len() as u32 - 2);
        for corners in fan(&self.corners) {
            let triangle = block.triangles.len();
            block.triangles.push(corners.map(|corner| corner.position));

            let uvs = corners.map(|corner| corner.uv);
            let normals = corners.map(|corner| corner.normal);
            push_if_any(&mut block.uv_corners, triangle, uvs);
            push_if_any(&mut block.normal_corners, triangle, normals);
        }
    }

    fn add_polyline(&mut self) {
        let vertices: Vec<_> = self.corners.iter().map(|corner| corner.position).collect();
        self.block.lines_and_points.add(&vertices);
    }

    fn add_points(&mut self) {
        for corner in &self.corners {
            self.block.lines_and_points.add(&[corner.position]);
        }
    }
}

/// Records the indices of an optional attribute for a triangle, if any of its corners has one. So
/// a file without the attribute stores nothing for it.
#[inline(always)]
fn push_if_any(all_corners: &mut Vec<[u32; 3]>, triangle: usize, indices: [u32; 3]) {
    if indices != [NO_INDEX; 3] {
        all_corners.resize(triangle, [NO_INDEX; 3]);
        all_corners.push(indices);
    }
}

/// Converts a file's index to one counted from 0, or to [`NO_INDEX`]. A positive one counts from 1,
/// and a negative one back from the latest of the `count_so_far` vertices of its kind.
#[inline(always)]
fn resolve_index(number: i64, count_so_far: usize) -> u32 {
    let index = if number < 0 {
        count_so_far as i64 + number
    } else {
        number - 1
    };
    u32::try_from(index).unwrap_or(NO_INDEX)
}

/// The three numbers of `v`, `v/t`, `v//n` or `v/t/n`, with 0 for those that are missing.
#[inline]
fn parse_corner(word: &[u8]) -> Option<[i64; 3]> {
    let mut numbers = [0i64; 3];
    let mut field = 0;
    let mut sign = 1;
    for byte in word {
        match byte {
            b'0'..=b'9' => {
                let digit = sign * i64::from(byte - b'0');
                numbers[field] = numbers[field].checked_mul(10)?.checked_add(digit)?;
            }
            b'/' if field < 2 => {
                field += 1;
                sign = 1;
            }
            b'-' if numbers[field] == 0 => sign = -1,
            b'+' if numbers[field] == 0 => {}
            _ => return None,
        }
    }
    Some(numbers)
}
