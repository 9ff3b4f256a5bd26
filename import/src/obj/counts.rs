//! Counts of an OBJ file's vertices and primitives, which relate each block to those before it.

use std::ops::Add;

use crate::text::{self, Words};

/// One of the three lists of vertex data that a face's corners index.
#[derive(Clone, Copy)]
pub(super) enum VertexKind {
    Position,
    Uv,
    Normal,
}

impl VertexKind {
    /// The kind that a statement adds, if its keyword is `v`, `vt` or `vn`.
    #[inline]
    pub fn from_keyword(keyword: &[u8]) -> Option<Self> {
        match keyword {
            [b'v' | b'V'] => Some(Self::Position),
            [b'v' | b'V', b't' | b'T'] => Some(Self::Uv),
            [b'v' | b'V', b'n' | b'N'] => Some(Self::Normal),
            _ => None,
        }
    }
}

/// How many there are of each [`VertexKind`] in some part of a file.
#[derive(Clone, Copy, Default)]
pub(super) struct VertexCounts {
    pub positions: usize,
    pub uvs: usize,
    pub normals: usize,
}

impl VertexCounts {
    /// Counts the vertex statements in some lines, without reading their numbers.
    pub fn in_text(text: &[u8]) -> Self {
        let mut counts = Self::default();
        for line in text::lines(text) {
            match Words::new(line).next().and_then(VertexKind::from_keyword) {
                Some(VertexKind::Position) => counts.positions += 1,
                Some(VertexKind::Uv) => counts.uvs += 1,
                Some(VertexKind::Normal) => counts.normals += 1,
                None => {}
            }
        }
        counts
    }

    pub fn largest(self) -> usize {
        self.positions.max(self.uvs).max(self.normals)
    }
}

impl Add for VertexCounts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            positions: self.positions + other.positions,
            uvs: self.uvs + other.uvs,
            normals: self.normals + other.normals,
        }
    }
}

/// How many primitives of each kind there are in some part of a file.
#[derive(Clone, Copy, Default)]
pub(super) struct PrimitiveCounts {
    pub triangles: usize,
    pub lines: usize,
    pub points: usize,
}

impl Add for PrimitiveCounts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            triangles: self.triangles + other.triangles,
            lines: self.lines + other.lines,
            points: self.points + other.points,
        }
    }
}
