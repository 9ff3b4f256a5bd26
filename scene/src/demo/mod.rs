//! Built-in scenes, which need no file. [`named`] chooses one as the command line does.

mod cloud;
mod cubes;
mod materials;
mod molecule;
mod row;
mod teapots;
mod tetra;

pub use cloud::cloud;
pub use cubes::cubes;
pub use materials::materials;
pub use molecule::molecule;
pub use row::row;
pub use teapots::{teapot, teapots};
pub use tetra::tetra;

use crate::{Invalid, Scene};

/// Linear colours that sit well together.
const PALETTE: [[f32; 3]; 6] = [RED, AMBER, GREEN, BLUE, PURPLE, IVORY];
const RED: [f32; 3] = [0.80, 0.13, 0.08];
const AMBER: [f32; 3] = [0.90, 0.52, 0.07];
const GREEN: [f32; 3] = [0.10, 0.50, 0.28];
const BLUE: [f32; 3] = [0.06, 0.28, 0.70];
const PURPLE: [f32; 3] = [0.42, 0.16, 0.58];
const IVORY: [f32; 3] = [0.82, 0.78, 0.70];

/// Builds the demo with a name such as `teapots`, or `teapots:32` with its level of detail.
///
/// | Name | The number after the colon | Its default |
/// | --- | --- | --- |
/// | [`teapots`](teapots()) | The steps along each side of a patch | 16 |
/// | [`row`](row()) | The triangles that face the eye | 2,500 |
/// | [`tetra`](tetra()) | The levels of recursion | 5 |
/// | [`molecule`](molecule()) | The atoms | 4,100 |
/// | [`cloud`](cloud()) | The points | 500,000 |
/// | [`materials`](materials()), [`cubes`](cubes()) | They take none | |
///
/// # Errors
///
/// Fails if there is no such demo, or if the level of detail is not a whole number in its range.
pub fn named(name: &str) -> Result<Scene, Invalid> {
    let (name, detail) = match name.split_once(':') {
        Some((name, detail)) => (name, Some(detail)),
        None => (name, None),
    };
    let detail_or = |default: u32| match detail {
        Some(text) => parse_detail(text),
        None => Ok(default),
    };

    match name {
        "teapots" => teapots(detail_or(16)?),
        "row" => row(detail_or(2500)?),
        "tetra" => tetra(detail_or(5)?),
        "molecule" => molecule(detail_or(4100)?),
        "cloud" => cloud(detail_or(500_000)?),
        "materials" if detail.is_none() => materials(),
        "cubes" if detail.is_none() => cubes(),
        _ => Err(Invalid(
            "the demos are demo:teapots[:STEPS], demo:cubes, demo:tetra[:SIZE], demo:row[:FACES], \
             demo:materials, demo:molecule[:ATOMS] and demo:cloud[:POINTS]"
                .into(),
        )),
    }
}

fn parse_detail(text: &str) -> Result<u32, Invalid> {
    text.parse()
        .map_err(|_| Invalid(format!("{text:?} is not a whole number")))
}
