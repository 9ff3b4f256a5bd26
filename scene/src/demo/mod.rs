//! Built-in scenes.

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

/// The demo with a name such as `teapots`, or `teapots:32` with its level of detail.
pub fn named(name: &str) -> Result<Scene, Invalid> {
    let (name, detail) = name
        .split_once(':')
        .map_or((name, None), |(name, detail)| (name, Some(detail)));
    let number = |default| {
        let parse = |text: &str| {
            text.parse()
                .map_err(|_| Invalid(format!("{text:?} is not a whole number")))
        };
        detail.map_or(Ok(default), parse)
    };
    match name {
        "teapots" => teapots(number(16)?),
        "row" => row(number(2500)?),
"tetra" => tetra(number(5)?),
        "molecule" => molecule(number(4100)?),
        "cloud" => cloud(number(500_000)?),
        "materials" if detail.is_none() => materials(),
        "cubes" if detail.is_none() => cubes(),
        _ => Err(Invalid(
            "the demos are demo:teapots[:STEPS], demo:cubes, demo:tetra[:SIZE], demo:row[:FACES], demo:materials, \
             demo:molecule[:ATOMS] and demo:cloud[:POINTS]"
                .into(),
        )),
    }
}

/// Linear colours that sit well together.
const PALETTE: [[f32; 3]; 6] = [
    [0.80, 0.13, 0.08],
    [0.90, 0.52, 0.07],
    [0.10, 0.50, 0.28],
    [0.06, 0.28, 0.70],
    [0.42, 0.16, 0.58],
    [0.82, 0.78, 0.70],
];
