//! Eric Haines's Neutral File Format, version 3.9.

mod shapes;

use std::collections::HashMap;
use std::f64::consts::PI;

use scanweave_scene::{
    Alpha, Beam, DAffine3, DQuat, DVec3, Home, Invalid, Light, Material, Sides, in_range, require,
};

use crate::builder::ModelBuilder;
use crate::text::{self, Words, quote};
use shapes::Shapes;

/// The words of a file, without its comments. Only an entity with optional numbers cares where its line ends.
struct Tokens<'a> {
    all: &'a [u8],
    line: Words<'a>,
    next: usize,
}

impl<'a> Tokens<'a> {
    /// Finds the line that has the next word.
    fn reach(&mut self) -> Option<&mut Words<'a>> {
        while Words::new(self.line.rest()).next().is_none() {
            let line = text::lines(self.all.get(self.next..)?).next()?;
            (self.line, self.next) = (
                Words::new(text::strip_comment(line)),
                self.next + line.len() + 1,
            );
        }
        Some(&mut self.line)
    }

    fn number(&mut self) -> Result<f64, Invalid> {
        self.reach()
            .ok_or_else(|| Invalid("the file is cut short".into()))?
            .number()
    }

    fn point(&mut self) -> Result<DVec3, Invalid> {
        let point = DVec3::new(self.number()?, self.number()?, self.number()?);
        require!(in_range(point), "a number is not finite, or is too large");
        Ok(point)
    }

    fn rest_of_line(&mut self) -> Vec<f64> {
        let numbers: Vec<_> = self.line.map_while(text::parse_number).take(16).collect();
        self.line.by_ref().take(numbers.len()).for_each(drop);
        numbers
    }
}

#[derive(Default)]
struct Reader {
    shapes: Shapes,
    materials: Vec<Material>,
    /// The numbers of the materials, by their bits. A file repeats its fills.
    fills: HashMap<[u32; 4], u32>,
    /// Each one's place, and its colour if it has one.
    lights: Vec<(DVec3, Option<DVec3>)>,
    /// `from`, `at` and `up`.
    view: [Option<DVec3>; 3],
    angle: Option<f64>,
    hither: Option<f64>,
    background: Option<[u8; 3]>,
    strangers: Vec<String>,
}

pub(crate) fn read(bytes: Vec<u8>) -> Result<ModelBuilder, Invalid> {
    let text = text::decode(bytes);
    let mut tokens = Tokens {
        all: &text,
        line: Words::new(&[]),
        next: 0,
    };
    let mut reader = Reader {
        materials: vec![Material::plain(Material::CLAY, Sides::Front)],
        ..Reader::default()
    };
    while let Some(keyword) = tokens.reach().and_then(Words::next) {
        let read = reader.entity(&keyword.to_ascii_lowercase(), &mut tokens);
        read.map_err(|why| text::error_at_offset(&text, (tokens.next - 1).min(text.len()), &why))?;
    }
    reader.finish()
}

impl Reader {
    fn entity(&mut self, keyword: &[u8], tokens: &mut Tokens) -> Result<(), Invalid> {
        match keyword {
            b"v" => {}
            b"from" => self.view[0] = Some(tokens.point()?),
            b"at" => self.view[1] = Some(tokens.point()?),
            b"up" => self.view[2] = Some(tokens.point()?),
            b"angle" => self.angle = Some(tokens.number()?),
            b"hither" => self.hither = Some(tokens.number()?),
            b"resolution" | b"yon" => drop(tokens.rest_of_line()),
            b"b" => {
                self.background = Some(
                    tokens
                        .point()?
                        .to_array()
                        .map(|value| (value * 255.0 + 0.5) as u8),
                )
            }
            b"l" => self.lights.push((
                tokens.point()?,
                tokens
                    .rest_of_line()
                    .first_chunk()
                    .copied()
                    .map(DVec3::from),
            )),
            b"f" => self.fill(tokens.point()?, &tokens.rest_of_line()),
            b"s" => self.shapes.sphere(tokens.point()?, tokens.number()?)?,
            b"c" => self.shapes.cone([
                (tokens.point()?, tokens.number()?),
                (tokens.point()?, tokens.number()?),
            ])?,
            b"p" | b"pp" => {
                let count = tokens.number()?;
                require!(
                    count >= 3.0 && count.fract() == 0.0,
                    "a polygon cannot have {count} corners"
                );
                let mut corner = |_| {
                    Ok((
                        tokens.point()?,
                        (keyword == b"pp").then(|| tokens.point()).transpose()?,
                    ))
                };
                self.shapes.polygon(
                    &(0..count as u64)
                        .map(&mut corner)
                        .collect::<Result<Vec<_>, Invalid>>()?,
                )?;
            }
            b"nff" => {
                return Err(Invalid(
                    "it is WorldToolKit's NFF, and only Haines's is read".into(),
                ));
            }
            _ => {
                require!(
                    text::parse_number(keyword).is_none(),
                    "{} belongs to nothing",
                    quote(keyword)
                );
                self.strangers
                    .extend((self.strangers.len() < 100).then(|| quote(keyword)));
                tokens.line = Words::new(&[]);
            }
        }
        Ok(())
    }

    /// Nothing is mirrored or refracted, so what a ray tracer would reflect or transmit counts towards the colour.
    fn fill(&mut self, colour: DVec3, more: &[f64]) {
        let [diffuse, specular, _, clear] =
            [0, 1, 2, 3].map(|at| more.get(at).copied().unwrap_or(f64::from(at == 0)));
        let [red, green, blue] = (colour * (diffuse + specular + clear).min(1.0))
            .as_vec3()
            .to_array();
        let opacity = (1.0 - clear as f32).max(0.2);
        self.shapes.material = *self
            .fills
            .entry([red, green, blue, opacity].map(f32::to_bits))
            .or_insert_with(|| {
                // What light passes through is seen from within too.
                let (alpha, sides) = if opacity < 1.0 {
                    (Alpha::Blend, Sides::Both)
                } else {
                    (Alpha::Opaque, Sides::Front)
                };
                self.materials.push(Material {
                    alpha,
                    opacity,
                    ..Material::plain([red, green, blue], sides)
                });
                self.materials.len() as u32 - 1
            });
    }

    fn finish(self) -> Result<ModelBuilder, Invalid> {
        let [eye, target, up] = self.view;
        let mut draft = ModelBuilder::new(up.and_then(DVec3::try_normalize).unwrap_or(DVec3::Z));
        self.strangers
            .iter()
            .for_each(|word| draft.warn(format!("lines that start with {word} are left out")));
        self.materials
            .into_iter()
            .for_each(|material| _ = draft.scene.add_material(material));
        if let Some((eye, target)) = eye.zip(target) {
            let (fov, near) = (
                self.angle.unwrap_or(45.0),
                self.hither.filter(|near| *near > 0.0),
            );
            draft.scene.set_home(Home {
                eye,
                target,
                fov,
                near,
                background: self.background,
            });
        }
        // A light does not fade, so it shines on everything as it does on the view's target. All together are about as
        // bright as one.
        let share = 0.85 * PI
            / (self.lights.len().min(Light::MAX_COUNT).pow(3) as f64)
                .sqrt()
                .sqrt();
        for (place, colour) in self.lights.into_iter().take(Light::MAX_COUNT) {
            let turn = DQuat::from_rotation_arc(
                DVec3::Z,
                (place - target.unwrap_or_default()).normalize_or(DVec3::Z),
            );
            let power =
                colour.map_or(DVec3::ONE, |colour| colour.max(DVec3::ZERO).min(DVec3::ONE)) * share;
            let world_from_light = DAffine3::from_quat(turn);
            draft.scene.add_light(Light {
                world_from_light,
                bone: None,
                power,
                range: f64::INFINITY,
                beam: Beam::Parallel,
            });
        }
        draft.place_single_mesh(self.shapes.finish()?)?;
        Ok(draft)
    }
}
