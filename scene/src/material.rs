//! What surfaces are made of.

use serde::{Deserialize, Serialize};

use crate::{Invalid, require};

/// The greatest value of a channel of [`Material::emission`].
const MAX_EMISSION: f32 = 1e6;
/// The greatest magnitude of [`Material::normal_scale`].
const MAX_NORMAL_SCALE: f32 = 1e3;
/// The greatest cutoff of [`Alpha::Mask`]. Any cutoff over 1 hides the whole surface.
const MAX_ALPHA_CUTOFF: f32 = 2.0;
/// The greatest magnitude of an entry of [`TextureUse::transform`].
const MAX_UV_TRANSFORM: f32 = 1e9;

/// What a surface is made of. The terms are glTF's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Material {
    /// The base colour, in linear light. It multiplies [`Map::Colour`] and the vertex colours.
    pub colour: [f32; 3],
    /// The base alpha, from 0 to 1. It multiplies [`Map::Alpha`] and the vertices' alphas.
    pub opacity: f32,
    /// Whether the surface's alpha is ignored, cuts holes in it, or blends it.
    pub alpha: Alpha,
    /// Which sides of a face show.
    pub sides: Sides,
    /// How the surface reflects light.
    pub finish: Finish,
    /// The linear colour of the light that the surface gives off. It multiplies [`Map::Emission`].
    pub emission: [f32; 3],
    /// The factor on the slopes of [`Map::Normal`].
    pub normal_scale: f32,
    /// How much of [`Map::Occlusion`] applies, from 0 to 1.
    pub occlusion_strength: f32,
    /// The material's textures, in the order of [`Map`]'s variants. [`Material::map`] reads one,
    /// and [`Material::with`] sets one.
    pub maps: [Option<TextureUse>; 7],
}

impl Material {
    /// The linear colour of a model that names none: a warm pale clay.
    pub const CLAY: [f32; 3] = [0.72, 0.64, 0.54];

    /// An opaque, untextured material of one linear colour.
    pub fn plain(colour: [f32; 3], sides: Sides) -> Self {
        Self {
            colour,
            opacity: 1.0,
            alpha: Alpha::Opaque,
            sides,
            finish: Finish::Plain,
            emission: [0.0; 3],
            normal_scale: 1.0,
            occlusion_strength: 1.0,
            maps: [None; 7],
        }
    }

    /// Returns the material with the texture for one map set, or removed if `texture` is `None`.
    pub fn with(mut self, map: Map, texture: Option<TextureUse>) -> Self {
        self.maps[map as usize] = texture;
        self
    }

    /// The texture that the material uses for one map, if it has one.
    #[inline]
    pub fn map(&self, map: Map) -> Option<&TextureUse> {
        self.maps[map as usize].as_ref()
    }

    /// Whether any of the material's textures reads a set of texture coordinates: the second set if
    /// `second` is true, and otherwise the first.
    pub fn uses_uvs(&self, second: bool) -> bool {
        self.textures().any(|texture| texture.second_uvs == second)
    }

    /// The textures of the maps that are set.
    pub(crate) fn textures(&self) -> impl Iterator<Item = &TextureUse> {
        self.maps.iter().flatten()
    }

    /// Returns the material with every number clamped to its range.
    pub(crate) fn clamped(mut self) -> Self {
        self.colour = self.colour.map(clamp_to_unit);
        self.opacity = clamp_to_unit(self.opacity);
        self.finish = self.finish.clamped();
        self.emission = self.emission.map(|value| clamp(value, 0.0, MAX_EMISSION));
        self.normal_scale = clamp(self.normal_scale, -MAX_NORMAL_SCALE, MAX_NORMAL_SCALE);
        self.occlusion_strength = clamp_to_unit(self.occlusion_strength);

        if let Alpha::Mask(cutoff) = &mut self.alpha {
            *cutoff = clamp(*cutoff, 0.0, MAX_ALPHA_CUTOFF);
        }

        for texture in self.maps.iter_mut().flatten() {
            for entry in texture.transform.as_flattened_mut() {
                *entry = clamp(*entry, -MAX_UV_TRANSFORM, MAX_UV_TRANSFORM);
            }
        }
        self
    }

    /// Checks that every number is in range, and that every texture is among the scene's.
    pub(crate) fn check(&self, texture_count: usize) -> Result<(), Invalid> {
        require!(
            *self == self.clamped(),
            "a material has a number out of range"
        );

        let exists = |texture: &TextureUse| (texture.index as usize) < texture_count;
        require!(
            self.textures().all(exists),
            "a material names a missing texture"
        );
        Ok(())
    }
}

/// Clamps a material's value to a range. NaN becomes 1, which as a factor changes nothing.
fn clamp(value: f32, min: f32, max: f32) -> f32 {
    if value.is_nan() {
        1.0
    } else {
        value.clamp(min, max)
    }
}

fn clamp_to_unit(value: f32) -> f32 {
    clamp(value, 0.0, 1.0)
}

/// What a material's alpha does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Alpha {
    /// Alpha is ignored, and the surface hides what is behind it.
    Opaque,
    /// The surface is opaque where alpha is at least this cutoff, and absent elsewhere.
    Mask(f32),
    /// The surface is blended over what is behind it.
    Blend,
}

/// How a material reflects light. Only [`Shading::Pbr`](crate::Shading::Pbr) reads the numbers,
/// which are all from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Finish {
    /// A plastic, for a material whose file does not say how it reflects light.
    Plain,
    /// The surface is not lit: it shows its base colour in every shading mode.
    Unlit,
    /// glTF's metallic-roughness model.
    Metallic {
        /// How metallic the surface is. It multiplies the blue channel of [`Map::Finish`].
        metallic: f32,
        /// How rough the surface is. It multiplies the green channel of [`Map::Finish`].
        roughness: f32,
    },
    /// glTF's specular-glossiness model.
    Glossy {
        /// The specular colour, in linear light. It multiplies [`Map::Finish`].
        specular: [f32; 3],
        /// How smooth the surface is. It multiplies [`Map::Gloss`].
        glossiness: f32,
    },
}

impl Finish {
    fn clamped(self) -> Self {
        match self {
            Self::Plain | Self::Unlit => self,
            Self::Metallic {
                metallic,
                roughness,
            } => Self::Metallic {
                metallic: clamp_to_unit(metallic),
                roughness: clamp_to_unit(roughness),
            },
            Self::Glossy {
                specular,
                glossiness,
            } => Self::Glossy {
                specular: specular.map(clamp_to_unit),
                glossiness: clamp_to_unit(glossiness),
            },
        }
    }
}

/// What a texture does for a material.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Map {
    /// The texture gives the base colour.
    Colour,
    /// The texture's red channel gives alpha.
    Alpha,
    /// The texture gives a normal in tangent space.
    Normal,
    /// The texture's red channel gives how much of the environment's light arrives.
    Occlusion,
    /// The texture gives the light that the surface gives off.
    Emission,
    /// For [`Finish::Metallic`], the texture gives roughness in green and metalness in blue. For
    /// [`Finish::Glossy`], it gives the specular colour.
    Finish,
    /// The texture's red channel gives the glossiness of [`Finish::Glossy`].
    Gloss,
}

/// Which sides of a face show. The front is the side from which its corners run anticlockwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sides {
    /// Only the front of a face shows.
    Front,
    /// Both sides of a face show.
    Both,
    /// Both sides show, for formats that promise nothing about winding. Where two faces lie back to
    /// back each shows only its front, and normals that point against their face are turned round.
    Loose,
}

/// A texture, and how a material samples it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TextureUse {
    /// The texture's number in the scene, from
    /// [`SceneBuilder::add_texture`](crate::SceneBuilder::add_texture).
    pub index: u32,
    /// What lies beyond the texture's edges, along u and along v.
    pub wrap: [Wrap; 2],
    /// How the texels are filtered.
    pub filter: Filter,
    /// Whether the texture is looked up by the second set of texture coordinates, not the first.
    pub second_uvs: bool,
    /// The rows of a matrix that takes (u, v, 1) to the coordinates that are looked up.
    pub transform: [[f32; 3]; 2],
}

impl TextureUse {
    /// The identity for [`TextureUse::transform`], which leaves the coordinates as they are.
    pub const IN_PLACE: [[f32; 3]; 2] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];

    /// Uses the scene's texture number `index` in the usual way: repeating, with trilinear
    /// filtering, and by the first set of texture coordinates.
    pub fn of(index: u32) -> Self {
        Self {
            index,
            wrap: [Wrap::Repeat; 2],
            filter: Filter::default(),
            second_uvs: false,
            transform: Self::IN_PLACE,
        }
    }
}

/// How a texture's filtering departs from trilinear, which is the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Filter {
    /// Whether to take the nearest texel where texels are larger than pixels (magnification).
    pub nearest_when_large: bool,
    /// Whether to take the nearest texel where texels are smaller than pixels (minification).
    pub nearest_when_small: bool,
    /// Whether to use only the largest mipmap level.
    pub no_mipmaps: bool,
}

/// What lies beyond a texture's edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Wrap {
    /// The texture repeats.
    Repeat,
    /// The texels at the edge go on for ever.
    Clamp,
    /// The texture repeats, with every other copy mirrored.
    Mirror,
}

/// Converts an sRGB value from 0 to 1 into linear light, with the same bits on every platform.
pub fn linear_from_srgb(encoded: f32) -> f32 {
    if encoded <= 0.04045 {
        encoded / 12.92
    } else {
        libm::powf((encoded + 0.055) / 1.055, 2.4)
    }
}
