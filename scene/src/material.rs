//! What surfaces are made of.

use serde::{Deserialize, Serialize};

use crate::{Invalid, require};

/// What a surface is made of. The terms are glTF's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Material {
    /// The base colour, in linear light. It multiplies [`Map::Colour`] and the vertex colours.
    pub colour: [f32; 3],
    /// It multiplies [`Map::Alpha`] and the vertices' alphas.
    pub opacity: f32,
    /// What that product does.
    pub alpha: Alpha,
    /// Which sides of a face show.
    pub sides: Sides,
    /// How it takes light.
    pub finish: Finish,
    /// The light that it gives off. It multiplies [`Map::Emission`].
    pub emission: [f32; 3],
    /// The factor on the slopes of [`Map::Normal`].
    pub normal_scale: f32,
    /// How much of [`Map::Occlusion`] applies.
    pub occlusion_strength: f32,
    /// Its textures, in the order of [`Map`].
    pub maps: [Option<TextureUse>; 7],
}

impl Material {
    /// The colour of a model that names none: a warm pale clay.
    pub const CLAY: [f32; 3] = [0.72, 0.64, 0.54];
    const BRIGHTEST: f32 = 1e6;

    /// An opaque, untextured material.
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

    /// The same with one texture set or removed.
    pub fn with(mut self, map: Map, texture: Option<TextureUse>) -> Self {
        self.maps[map as usize] = texture;
        self
    }

    /// One of its textures.
    #[inline]
    pub fn map(&self, map: Map) -> Option<&TextureUse> {
        self.maps[map as usize].as_ref()
    }

    /// Whether any of its textures reads this set of coordinates.
    pub fn uses_uvs(&self, second: bool) -> bool {
        self.maps
            .iter()
            .flatten()
            .any(|used| used.second_uvs == second)
    }

    /// The same with every number held within its range.
    pub(crate) fn tamed(mut self) -> Self {
        let within = |value: f32, low, high| {
            if value.is_nan() {
                1.0
            } else {
                value.clamp(low, high)
            }
        };
        let unit = |value| within(value, 0.0, 1.0);
        (self.colour, self.opacity) = (self.colour.map(unit), unit(self.opacity));
        self.emission = self
            .emission
            .map(|value| within(value, 0.0, Self::BRIGHTEST));
        self.normal_scale = within(self.normal_scale, -1e3, 1e3);
        self.occlusion_strength = unit(self.occlusion_strength);
        if let Alpha::Mask(cutoff) = &mut self.alpha {
            *cutoff = within(*cutoff, 0.0, 2.0);
        }
        match &mut self.finish {
            Finish::Metallic {
                metallic,
                roughness,
            } => (*metallic, *roughness) = (unit(*metallic), unit(*roughness)),
            Finish::Glossy {
                specular,
                glossiness,
            } => (*specular, *glossiness) = (specular.map(unit), unit(*glossiness)),
            Finish::Plain | Finish::Unlit => {}
        }
        for used in self.maps.iter_mut().flatten() {
            used.transform = used
                .transform
                .map(|row| row.map(|value| within(value, -1e9, 1e9)));
        }
        self
    }

    pub(crate) fn check(&self, textures: usize) -> Result<(), Invalid> {
        require!(
            *self == self.tamed(),
            "a material has a number out of range"
        );
        let found = self
            .maps
            .iter()
            .flatten()
            .all(|used| (used.index as usize) < textures);
        require!(found, "a material names a missing texture");
        Ok(())
    }
}

/// What a material's alpha does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Alpha {
    /// Nothing.
    Opaque,
    /// The surface is there only where alpha is at least this.
    Mask(f32),
    /// The surface is laid over what is behind it.
    Blend,
}

/// How a material takes light. Only [`Shading::Pbr`](crate::Shading::Pbr) reads the numbers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Finish {
    /// Its file does not say: a plastic.
    Plain,
    /// Not at all, in any mode.
    Unlit,
    /// The metallic-roughness model.
    Metallic {
        /// It multiplies the blue of [`Map::Finish`].
        metallic: f32,
        /// It multiplies the green.
        roughness: f32,
    },
    /// The specular-glossiness model.
    Glossy {
        /// It multiplies [`Map::Finish`].
        specular: [f32; 3],
        /// It multiplies [`Map::Gloss`].
        glossiness: f32,
    },
}

/// What a texture does for a material. Those that give one number give it in red.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Map {
    /// The base colour.
    Colour,
    /// Alpha.
    Alpha,
    /// A normal in tangent space.
    Normal,
    /// How much of the environment's light arrives.
    Occlusion,
    /// The light given off.
    Emission,
    /// See [`Finish`].
    Finish,
    /// Glossiness.
    Gloss,
}

/// Which sides of a face show. The front is the side from which its corners run anticlockwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TextureUse {
    /// The texture's number in the scene.
    pub index: u32,
    /// What lies beyond its edges, across and down.
    pub wrap: [Wrap; 2],
    /// How its texels are mixed.
    pub filter: Filter,
    /// Whether it reads the second set of coordinates.
    pub second_uvs: bool,
    /// The rows of a matrix that takes (u, v, 1) to the coordinates that are looked up.
    pub transform: [[f32; 3]; 2],
}

impl TextureUse {
    /// The transform that changes nothing.
    pub const IN_PLACE: [[f32; 3]; 2] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];

    /// A texture that repeats, with trilinear filtering.
    pub fn of(index: u32) -> Self {
        let filter = Filter::default();
        Self {
            index,
            wrap: [Wrap::Repeat; 2],
            filter,
            second_uvs: false,
            transform: Self::IN_PLACE,
        }
    }
}

/// How a sampler departs from trilinear filtering.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Filter {
    /// Where texels are larger than pixels, it takes the nearest.
    pub nearest_when_large: bool,
    /// Where they are smaller, it takes the nearest.
    pub nearest_when_small: bool,
    /// It uses only the largest level.
    pub no_mipmaps: bool,
}

/// What lies beyond a texture's edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    if encoded <= 0.04045 {
        encoded / 12.92
    } else {
        libm::powf((encoded + 0.055) / 1.055, 2.4)
    }
}
