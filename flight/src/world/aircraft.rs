//! What flies, each with its nose towards −Z.

use glam::{DAffine3, DQuat, DVec3, dvec3};

use super::model::{Colour, Model, Section, level, upright};

const GLASS: Colour = [40, 70, 110];
const METAL: Colour = [225, 228, 232];
const DARK: Colour = [50, 52, 58];
const FLAMES: [Colour; 2] = [[255, 240, 150], [255, 150, 50]];

/// Sections along Z: each is its place, the height of its middle, and half its width and height.
fn body(sections: &[[f64; 4]]) -> Vec<Section> {
    sections
        .iter()
        .map(|&[z, y, width, height]| upright(dvec3(0.0, y, z), width, height))
        .collect()
}

/// A thin wing from a root to a tip, each the middle of a chord and half its length.
fn wing(ends: [(DVec3, f64); 2], across: DVec3) -> [Section; 2] {
    ends.map(|(middle, chord)| {
        [DVec3::NEG_Z, across * 0.1, DVec3::Z, across * -0.1].map(|way| middle + way * chord)
    })
}

pub(super) fn aeroplane(colour: Colour) -> Model {
    let mut model = Model::default();
    model.loft(
        &body(&[
            [-8.0, -0.2, 0.0, 0.0],
            [-4.0, 0.0, 0.9, 0.8],
            [2.0, 0.0, 1.0, 0.9],
            [7.5, 0.3, 0.4, 0.4],
        ]),
        METAL,
    );
    model.loft(
        &body(&[
            [-4.0, 0.8, 0.3, 0.0],
            [-2.4, 1.2, 0.55, 0.4],
            [0.8, 0.9, 0.2, 0.0],
        ]),
        GLASS,
    );
    for side in [-1.0, 1.0] {
        model.loft(
            &wing(
                [
                    (dvec3(side, -0.2, 0.0), 2.4),
                    (dvec3(side * 9.0, 0.5, 2.4), 0.8),
                ],
                DVec3::Y,
            ),
            colour,
        );
        model.loft(
            &wing(
                [
                    (dvec3(side * 0.5, 0.3, 6.0), 1.2),
                    (dvec3(side * 3.6, 0.4, 7.2), 0.5),
                ],
                DVec3::Y,
            ),
            colour,
        );
    }
    model.loft(
        &wing(
            [(dvec3(0.0, 0.7, 5.6), 1.6), (dvec3(0.0, 4.0, 7.4), 0.6)],
            DVec3::X,
        ),
        colour,
    );
    model
}

pub(super) fn helicopter(colour: Colour) -> Model {
    let mut model = Model::default();
    model.loft(
        &body(&[[-5.0, -0.6, 0.6, 0.4], [-3.0, 0.0, 1.5, 1.4]]),
        GLASS,
    );
    model.loft(
        &body(&[
            [-3.0, 0.0, 1.5, 1.4],
            [1.0, 0.0, 1.5, 1.4],
            [3.0, 0.6, 0.4, 0.4],
            [9.0, 0.9, 0.2, 0.2],
        ]),
        colour,
    );
    model.loft(
        &wing(
            [(dvec3(0.0, 1.0, 8.2), 0.8), (dvec3(0.0, 2.4, 9.0), 0.4)],
            DVec3::X,
        ),
        METAL,
    );
    model.loft(&[1.4, 2.5].map(|y| level(DVec3::Y * y, 0.2, 0.2)), DARK);
    for x in [-1.4, 1.4] {
        model.loft(
            &[-3.5, 2.0].map(|z| upright(dvec3(x, -2.2, z), 0.12, 0.12)),
            DARK,
        );
        for z in [-2.0, 0.5] {
            model.loft(
                &[-2.08, -1.4].map(|y| level(dvec3(x, y, z), 0.1, 0.1)),
                DARK,
            );
        }
    }
    model
}

/// One polygon, seen from both sides.
pub(super) fn rotor() -> Model {
    let mut model = Model::default();
    model.polygon(&level(DVec3::ZERO, 7.5, 0.4), DVec3::Y, DARK);
    model
}

/// Where a helicopter's two rotors turn.
pub(super) fn hubs() -> [DAffine3; 2] {
    let sideways = DQuat::from_rotation_z(std::f64::consts::FRAC_PI_2);
    let tail = DAffine3::from_scale_rotation_translation(
        DVec3::splat(0.2),
        sideways,
        dvec3(0.4, 0.9, 8.8),
    );
    [DAffine3::from_translation(DVec3::Y * 2.55), tail]
}

pub(super) fn missile(colour: Colour) -> Model {
    let mut model = Model::default();
    model.loft(
        &body(&[
            [-3.0, 0.0, 0.0, 0.0],
            [-2.0, 0.0, 0.35, 0.35],
            [2.0, 0.0, 0.35, 0.35],
        ]),
        colour,
    );
    model.loft(
        &body(&[
            [2.0, 0.0, 0.3, 0.3],
            [4.0, 0.0, 0.9, 0.9],
            [16.0, 0.0, 0.0, 0.0],
        ]),
        FLAMES[0],
    );
    model
}

/// Spikes that reach about one metre.
pub(super) fn burst() -> Model {
    let mut model = Model::default();
    for spike in 0..12 {
        let turn = DQuat::from_rotation_y(2.4 * spike as f64)
            * DQuat::from_rotation_x((spike as f64 / 6.0 - 0.92).asin());
        let sections = body(&[[0.0, 0.0, 0.22, 0.22], [1.0, 0.0, 0.0, 0.0]]);
        let turned: Vec<_> = sections
            .into_iter()
            .map(|section| section.map(|corner| turn * corner))
            .collect();
        model.loft(&turned, FLAMES[spike % 2]);
    }
    model
}
