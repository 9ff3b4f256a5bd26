//! Reads some whole lines of an OBJ file.

use scanweave_scene::{DVec3, Invalid, in_range, require};

use crate::builder::LinesAndPoints;
use crate::polygon::fan;
use crate::text::{self, Words, quote};

/// The index of a texture coordinate or normal that a corner lacks.
pub(super) const NONE: u32 = u32::MAX;

/// A number for each of: positions, texture coordinates and normals.
pub(super) type Counts = [usize; 3];

#[derive(Default)]
pub(super) struct Block {
    pub points: Vec<DVec3>,
    /// As far as the last point that has one; NaN for those that do not.
    pub colours: Vec<[f32; 3]>,
    pub uvs: Vec<[f32; 2]>,
    pub normals: Vec<[f32; 3]>,
    /// The triangles' indices into the whole file's positions, texture coordinates and normals.
    pub corners: [Vec<[u32; 3]>; 3],
    /// The number of triangles in each face.
    pub fan_sizes: Vec<u32>,
    /// Each `usemtl`: what was [drawn](Block::drawn) before it, and its name.
    pub materials: Vec<([usize; 3], String)>,
    pub libraries: Vec<String>,
    pub loose: LinesAndPoints,
    pub has_curves: bool,
    before: Counts,
    /// The positions in the whole file.
    total: usize,
    polygon: Vec<[u32; 3]>,
}

fn vertex_kind(keyword: &[u8]) -> Option<usize> {
    match keyword {
        [b'v' | b'V'] => Some(0),
        [b'v' | b'V', b't' | b'T'] => Some(1),
        [b'v' | b'V', b'n' | b'N'] => Some(2),
        _ => None,
    }
}

pub(super) fn count(text: &[u8]) -> Counts {
    let mut counts = [0; 3];
    text::lines(text)
        .filter_map(|line| vertex_kind(Words::new(line).next()?))
        .for_each(|kind| counts[kind] += 1);
    counts
}

impl Block {
    /// An error comes with the offset of its line.
    pub fn read(text: &[u8], before: Counts, total: usize) -> Result<Self, (usize, Invalid)> {
        let (mut block, mut offset) = (
            Self {
                before,
                total,
                ..Self::default()
            },
            0,
        );
        for line in text::lines(text) {
            block
                .read_line(Words::new(line))
                .map_err(|why| (offset, why))?;
            offset += line.len() + 1;
        }
        Ok(block)
    }

    fn read_line(&mut self, mut words: Words) -> Result<(), Invalid> {
        let Some(keyword) = words.next() else {
            return Ok(());
        };
        let is = |name: &str| keyword.eq_ignore_ascii_case(name.as_bytes());
        let arguments = words.take_while(|word| word[0] != b'#');
        match vertex_kind(keyword) {
            Some(0) => self.read_point(words)?,
            Some(1) => {
                let u = words.number()?;
                self.uvs.push([
                    u as f32,
                    (1.0 - words.next().and_then(text::parse_number).unwrap_or(0.0)) as f32,
                ]);
            }
            Some(_) => self.normals.push(
                [words.number()?, words.number()?, words.number()?].map(|value| value as f32),
            ),
            None if is("f") || is("fo") => self.read_face(arguments)?,
            None if is("l") => self.read_corners(arguments).map(|()| self.add_lines())?,
            None if is("p") => self.read_corners(arguments).map(|()| self.add_points())?,
            None if is("usemtl") => self
                .materials
                .push((self.drawn(), text::trimmed_string(words.rest()))),
            None if is("mtllib") => self.libraries.push(text::trimmed_string(words.rest())),
            None => self.has_curves |= is("surf") || is("curv"),
        }
        Ok(())
    }

    fn read_point(&mut self, mut words: Words) -> Result<(), Invalid> {
        let point = DVec3::new(words.number()?, words.number()?, words.number()?);
        require!(
            in_range(point) || point.is_nan(),
            "a vertex is not finite, or is too large"
        );
        let mut extra = words.map_while(text::parse_number);
        if let (Some(red), Some(green), Some(blue)) = (extra.next(), extra.next(), extra.next()) {
            self.colours.resize(self.points.len(), [f32::NAN; 3]);
            self.colours
                .push([red, green, blue].map(|value| value as f32));
        }
        self.points.push(point);
        Ok(())
    }

    fn read_corners<'a>(&mut self, words: impl Iterator<Item = &'a [u8]>) -> Result<(), Invalid> {
        let so_far = [self.points.len(), self.uvs.len(), self.normals.len()];
        self.polygon.clear();
        for word in words {
            let numbers = indices(word)
                .ok_or_else(|| Invalid(format!("{} is not a face's corner", quote(word))))?;
            let corner = [0, 1, 2].map(|kind| {
                let number = numbers[kind];
                let index = if number < 0 {
                    (self.before[kind] + so_far[kind]) as i64 + number
                } else {
                    number - 1
                };
                u32::try_from(index).unwrap_or(NONE)
            });
            require!(
                (corner[0] as usize) < self.total,
                "a face uses vertex {}, and there are {}",
                numbers[0],
                self.total
            );
            self.polygon.push(corner);
        }
        Ok(())
    }

    /// The counts of triangles, lines and points so far.
    pub fn drawn(&self) -> [usize; 3] {
        [
            self.corners[0].len(),
            self.loose.lines.corners.len(),
            self.loose.points.corners.len(),
        ]
    }

    fn add_lines(&mut self) {
        self.loose.add(
            &self
                .polygon
                .iter()
                .map(|corner| corner[0])
                .collect::<Vec<_>>(),
        );
    }

    fn add_points(&mut self) {
        self.polygon
            .iter()
            .for_each(|corner| self.loose.add(&corner[..1]));
    }

    fn read_face<'a>(&mut self, words: impl Iterator<Item = &'a [u8]>) -> Result<(), Invalid> {
        self.read_corners(words)?;
        if self.polygon.len() < 3 {
            self.add_lines();
            return Ok(());
        }
        self.fan_sizes.push(self.polygon.len() as u32 - 2);
        for triangle in fan(&self.polygon) {
            let at = self.corners[0].len();
            for (kind, corners) in self.corners.iter_mut().enumerate() {
                let indices = triangle.map(|corner| corner[kind]);
                if indices != [NONE; 3] {
                    corners.resize(at, [NONE; 3]);
                    corners.push(indices);
                }
            }
        }
        Ok(())
    }
}

/// The numbers of `v`, `v/t`, `v//n` or `v/t/n`, with 0 for those that are missing.
#[inline]
fn indices(word: &[u8]) -> Option<[i64; 3]> {
    let (mut numbers, mut kind, mut sign) = ([0i64; 3], 0, 1);
    for byte in word {
        match byte {
            b'0'..=b'9' => {
                numbers[kind] = numbers[kind]
                    .checked_mul(10)?
                    .checked_add(sign * i64::from(byte - b'0'))?
            }
            b'/' if kind < 2 => (kind, sign) = (kind + 1, 1),
            b'-' if numbers[kind] == 0 => sign = -1,
            b'+' if numbers[kind] == 0 => {}
            _ => return None,
        }
    }
    Some(numbers)
}
