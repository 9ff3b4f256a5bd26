//! NFF, Eric Haines's Neutral File Format, version 3.9.

mod shapes;
mod tokens;

use std::collections::HashMap;
use std::f64::consts::PI;

use scanweave_scene::{
    Alpha, Beam, DAffine3, DQuat, DVec3, Home, Invalid, Light, Material, Sides, require,
};

use crate::builder::ModelBuilder;
use crate::text::{self, quote};
use shapes::{Circle, Corner, Shapes};
use tokens::Tokens;

/// The field of view, in degrees, of a file that gives none.
const DEFAULT_FOV: f64 = 45.0;
/// The opacity of a fill that transmits all its light. Nothing is refracted, so it would vanish.
const MIN_OPACITY: f32 = 0.2;
/// The power of a file's only light.
const SINGLE_LIGHT_POWER: f64 = 0.85 * PI;
/// The most unknown keywords that are kept for warnings.
const MAX_UNKNOWN_KEYWORDS: usize = 100;

/// Reads an NFF file, with its view and its lights.
pub(crate) fn read(bytes: Vec<u8>) -> Result<ModelBuilder, Invalid> {
    let text = text::decode(bytes);
    let mut tokens = Tokens::new(&text);
    let mut reader = Reader {
        materials: vec![Material::plain(Material::CLAY, Sides::Front)],
        ..Reader::default()
    };

    while let Some(keyword) = tokens.word() {
        reader
            .read_entity(&keyword.to_ascii_lowercase(), &mut tokens)
            .map_err(|error| tokens.error_here(&error))?;
    }
    reader.finish()
}

/// How a file asks to be shown. Any part may be missing.
#[derive(Default)]
struct View {
    eye: Option<DVec3>,
    target: Option<DVec3>,
    up: Option<DVec3>,
    /// The field of view, in degrees.
    fov: Option<f64>,
    /// The distance of the near plane.
    near: Option<f64>,
    background: Option<[u8; 3]>,
}

impl View {
    /// The scene's own view, if the file gives both an eye and a target.
    fn home(&self) -> Option<Home> {
        Some(Home {
            eye: self.eye?,
            target: self.target?,
            fov: self.fov.unwrap_or(DEFAULT_FOV),
            near: self.near.filter(|near| *near > 0.0),
            background: self.background,
        })
    }
}

/// A light as the file gives it.
struct PointLight {
    position: DVec3,
    colour: DVec3,
}

/// What has been read of a file so far.
#[derive(Default)]
struct Reader {
    shapes: Shapes,
    /// The materials. The first is for objects that come before any fill.
    materials: Vec<Material>,
    /// The materials' indices, by the bits of their colours and opacities, as files repeat fills.
    material_indices: HashMap<[u32; 4], u32>,
    lights: Vec<PointLight>,
    view: View,
    /// The keywords of the lines that were left out, quoted.
    unknown_keywords: Vec<String>,
}

impl Reader {
    /// Reads what follows a keyword, which is in lower case.
    fn read_entity(&mut self, keyword: &[u8], tokens: &mut Tokens) -> Result<(), Invalid> {
        match keyword {
            // A view's parts have keywords of their own.
            b"v" => {}
            b"from" => self.view.eye = Some(tokens.vector()?),
            b"at" => self.view.target = Some(tokens.vector()?),
            b"up" => self.view.up = Some(tokens.vector()?),
            b"angle" => self.view.fov = Some(tokens.number()?),
            b"hither" => self.view.near = Some(tokens.number()?),
            b"resolution" | b"yon" => {
                // The picture's size and the far plane are not the file's to choose.
                tokens.optional_numbers();
            }
            b"b" => {
                let colour = tokens.vector()?.to_array();
                self.view.background = Some(colour.map(|value| (value * 255.0 + 0.5) as u8));
            }
            b"l" => self.read_light(tokens)?,
            b"f" => self.read_fill(tokens)?,
            b"s" => {
                let Circle { centre, radius } = read_circle(tokens)?;
                self.shapes.add_sphere(centre, radius)?;
            }
            b"c" => {
                let base = read_circle(tokens)?;
                let apex = read_circle(tokens)?;
                self.shapes.add_cone(base, apex)?;
            }
            b"p" => self.read_polygon(tokens, read_polygon_corner)?,
            b"pp" => self.read_polygon(tokens, read_patch_corner)?,
            b"nff" => {
                return Err(Invalid(
                    "it is WorldToolKit's NFF, and only Haines's is read".into(),
                ));
            }
            _ => self.skip_unknown_entity(keyword, tokens)?,
        }
        Ok(())
    }

    /// Reads a light's position, and its colour if it has one.
    fn read_light(&mut self, tokens: &mut Tokens) -> Result<(), Invalid> {
        let position = tokens.vector()?;
        let colour = match tokens.optional_numbers()[..] {
            [red, green, blue, ..] => DVec3::new(red, green, blue),
            _ => DVec3::ONE,
        };
        self.lights.push(PointLight { position, colour });
        Ok(())
    }

    /// Reads the material of the objects that follow.
    fn read_fill(&mut self, tokens: &mut Tokens) -> Result<(), Invalid> {
        let colour = tokens.vector()?;
        let factors = tokens.optional_numbers();
        let diffuse = factors.first().copied().unwrap_or(1.0);
        let specular = factors.get(1).copied().unwrap_or(0.0);
        // The third factor is the shininess, which is not used.
        let transmittance = factors.get(3).copied().unwrap_or(0.0);

        // Nothing is mirrored or refracted, so what a ray tracer would reflect or transmit counts
        // towards the colour.
        let colour = colour * (diffuse + specular + transmittance).min(1.0);
        let opacity = (1.0 - transmittance as f32).max(MIN_OPACITY);
        self.shapes.material = self.material_index(colour.as_vec3().to_array(), opacity);
        Ok(())
    }

    /// The index of the material with a colour and an opacity, which is added if it is new.
    fn material_index(&mut self, colour: [f32; 3], opacity: f32) -> u32 {
        let [red, green, blue] = colour;
        let key = [red, green, blue, opacity].map(f32::to_bits);
        if let Some(&index) = self.material_indices.get(&key) {
            return index;
        }

        let mut material = Material::plain(colour, Sides::Front);
        material.opacity = opacity;
        if opacity < 1.0 {
            // What light passes through is seen from within too.
            material.alpha = Alpha::Blend;
            material.sides = Sides::Both;
        }

        let index = self.materials.len() as u32;
        self.materials.push(material);
        self.material_indices.insert(key, index);
        index
    }

    /// Reads a count of corners, and then each corner with `read_corner`.
    fn read_polygon(
        &mut self,
        tokens: &mut Tokens,
        read_corner: fn(&mut Tokens) -> Result<Corner, Invalid>,
    ) -> Result<(), Invalid> {
        let count = tokens.number()?;
        require!(
            count >= 3.0 && count.fract() == 0.0,
            "a polygon cannot have {count} corners"
        );

        // The count is unchecked, so it must not size an allocation.
        let mut corners = Vec::new();
        for _ in 0..count as u64 {
            corners.push(read_corner(tokens)?);
        }
        self.shapes.add_polygon(&corners)
    }

    /// Passes over a line that starts with an unknown keyword. Fails if the word is a number.
    fn skip_unknown_entity(&mut self, keyword: &[u8], tokens: &mut Tokens) -> Result<(), Invalid> {
        require!(
            text::parse_number(keyword).is_none(),
            "{} belongs to nothing",
            quote(keyword)
        );
        if self.unknown_keywords.len() < MAX_UNKNOWN_KEYWORDS {
            self.unknown_keywords.push(quote(keyword));
        }
        tokens.skip_rest_of_line();
        Ok(())
    }

    fn finish(self) -> Result<ModelBuilder, Invalid> {
        let up = self.view.up.and_then(DVec3::try_normalize);
        let mut model = ModelBuilder::new(up.unwrap_or(DVec3::Z));

        for keyword in &self.unknown_keywords {
            model.warn(format!("lines that start with {keyword} are left out"));
        }
        for material in self.materials {
            model.scene.add_material(material);
        }
        if let Some(home) = self.view.home() {
            model.scene.set_home(home);
        }
        let target = self.view.target.unwrap_or(DVec3::ZERO);
        add_lights(&mut model, &self.lights, target);

        model.place_single_mesh(self.shapes.finish()?)?;
        Ok(model)
    }
}

fn read_circle(tokens: &mut Tokens) -> Result<Circle, Invalid> {
    Ok(Circle {
        centre: tokens.vector()?,
        radius: tokens.number()?,
    })
}

fn read_polygon_corner(tokens: &mut Tokens) -> Result<Corner, Invalid> {
    Ok(Corner {
        position: tokens.vector()?,
        normal: None,
    })
}

/// Reads a corner of a patch, which is a polygon with normals.
fn read_patch_corner(tokens: &mut Tokens) -> Result<Corner, Invalid> {
    Ok(Corner {
        position: tokens.vector()?,
        normal: Some(tokens.vector()?),
    })
}

/// Adds as many of a file's lights as a scene can have. NFF's lights do not fade, so each becomes a
/// parallel beam, which shines on everything as the light does on the view's `target`.
fn add_lights(model: &mut ModelBuilder, lights: &[PointLight], target: DVec3) {
    let lights = &lights[..lights.len().min(Light::MAX_COUNT)];
    // Dividing by the count to the power of 3/4 makes all together about as bright as one.
    let power = SINGLE_LIGHT_POWER / (lights.len().pow(3) as f64).sqrt().sqrt();

    for light in lights {
        let towards_light = (light.position - target).normalize_or(DVec3::Z);
        let rotation = DQuat::from_rotation_arc(DVec3::Z, towards_light);
        model.scene.add_light(Light {
            world_from_light: DAffine3::from_quat(rotation),
            bone: None,
            power: light.colour.max(DVec3::ZERO).min(DVec3::ONE) * power,
            range: f64::INFINITY,
            beam: Beam::Parallel,
        });
    }
}
