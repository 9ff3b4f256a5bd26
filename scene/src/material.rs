//! What surfaces are made of.

/// What a surface is made of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Material {
    /// The base colour, in linear light. It multiplies the texture and the vertex colours.
    pub colour: [f32; 3],
    /// The base-colour texture.
    pub texture: Option<TextureUse>,
    /// Which sides of a face show.
    pub sides: Sides,
}

impl Material {
    /// The colour of a model that names none: a warm pale clay.
    pub const CLAY: [f32; 3] = [0.72, 0.64, 0.54];

    /// An untextured material.
    pub fn plain(colour: [f32; 3], sides: Sides) -> Self {
        Self { colour, texture: None, sides }
    }
}

/// Which sides of a face show. The front is the side from which its corners run anticlockwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sides {
    /// Only the front.
    Front,
    /// Both.
    Both,
    /// Both, for formats that promise nothing about winding. Where two faces lie back to back each
    /// shows only its front, and normals that point against their face are turned round.
    Loose,
}

/// A texture, and how a material samples it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TextureUse {
    /// The texture's number in the scene.
    pub index: u32,
    /// What lies beyond its edges, across and down.
    pub wrap: [Wrap; 2],
}

/// What lies beyond a texture's edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wrap {
    /// The texture again.
    Repeat,
    /// The edge's texels.
    Clamp,
    /// The texture, mirrored.
    Mirror,
}

/// Decodes an sRGB value from 0 to 1, with the same bits on every platform.
pub fn linear_from_srgb(encoded: f32) -> f32 {
    if encoded <= 0.04045 { encoded / 12.92 } else { libm::powf((encoded + 0.055) / 1.055, 2.4) }
}
