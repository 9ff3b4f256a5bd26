//! The models of what flies, each with its nose towards −Z.

use std::f64::consts::FRAC_PI_2;

use glam::{DAffine3, DQuat, DVec3, dvec3};

use super::model::{Colour, Model, Section, level_rectangle, upright_rectangle};

const GLASS: Colour = [40, 70, 110];
const METAL: Colour = [225, 228, 232];
const DARK: Colour = [50, 52, 58];
const YELLOW_FLAME: Colour = [255, 240, 150];
const ORANGE_FLAME: Colour = [255, 150, 50];

/// A cross-section of a body that lies along Z, whose middle is at `z` and `y`.
fn body_section(z: f64, y: f64, half_width: f64, half_height: f64) -> Section {
    upright_rectangle(dvec3(0.0, y, z), half_width, half_height)
}

/// A cross-section of a wing: a diamond that is long along Z, and thin along `thin_axis`.
fn wing_section(middle: DVec3, half_chord: f64, thin_axis: DVec3) -> Section {
    let directions = [DVec3::NEG_Z, thin_axis * 0.1, DVec3::Z, thin_axis * -0.1];
    directions.map(|direction| middle + direction * half_chord)
}

pub(super) fn aeroplane(colour: Colour) -> Model {
    let mut model = Model::default();
    let fuselage = [
        body_section(-8.0, -0.2, 0.0, 0.0),
        body_section(-4.0, 0.0, 0.9, 0.8),
        body_section(2.0, 0.0, 1.0, 0.9),
        body_section(7.5, 0.3, 0.4, 0.4),
    ];
    model.add_loft(&fuselage, METAL);

    let canopy = [
        body_section(-4.0, 0.8, 0.3, 0.0),
        body_section(-2.4, 1.2, 0.55, 0.4),
        body_section(0.8, 0.9, 0.2, 0.0),
    ];
    model.add_loft(&canopy, GLASS);

    for side in [-1.0, 1.0] {
        let wing = [
            wing_section(dvec3(side, -0.2, 0.0), 2.4, DVec3::Y),
            wing_section(dvec3(side * 9.0, 0.5, 2.4), 0.8, DVec3::Y),
        ];
        model.add_loft(&wing, colour);

        let tailplane = [
            wing_section(dvec3(side * 0.5, 0.3, 6.0), 1.2, DVec3::Y),
            wing_section(dvec3(side * 3.6, 0.4, 7.2), 0.5, DVec3::Y),
        ];
        model.add_loft(&tailplane, colour);
    }

    let fin = [
        wing_section(dvec3(0.0, 0.7, 5.6), 1.6, DVec3::X),
        wing_section(dvec3(0.0, 4.0, 7.4), 0.6, DVec3::X),
    ];
    model.add_loft(&fin, colour);
    model
}

/// A helicopter without its rotors, which turn and so are objects of their own.
pub(super) fn helicopter(colour: Colour) -> Model {
    let mut model = Model::default();
    let nose = [
        body_section(-5.0, -0.6, 0.6, 0.4),
        body_section(-3.0, 0.0, 1.5, 1.4),
    ];
    model.add_loft(&nose, GLASS);

    let fuselage = [
        body_section(-3.0, 0.0, 1.5, 1.4),
        body_section(1.0, 0.0, 1.5, 1.4),
        body_section(3.0, 0.6, 0.4, 0.4),
        body_section(9.0, 0.9, 0.2, 0.2),
    ];
    model.add_loft(&fuselage, colour);

    let fin = [
        wing_section(dvec3(0.0, 1.0, 8.2), 0.8, DVec3::X),
        wing_section(dvec3(0.0, 2.4, 9.0), 0.4, DVec3::X),
    ];
    model.add_loft(&fin, METAL);

    let mast = [1.4, 2.5].map(|y| level_rectangle(DVec3::Y * y, 0.2, 0.2));
    model.add_loft(&mast, DARK);

    for x in [-1.4, 1.4] {
        let skid = [-3.5, 2.0].map(|z| upright_rectangle(dvec3(x, -2.2, z), 0.12, 0.12));
        model.add_loft(&skid, DARK);
        for z in [-2.0, 0.5] {
            let strut = [-2.08, -1.4].map(|y| level_rectangle(dvec3(x, y, z), 0.1, 0.1));
            model.add_loft(&strut, DARK);
        }
    }
    model
}

/// A rotor that turns about Y. It is one polygon, so its material must show from both sides.
pub(super) fn rotor() -> Model {
    let mut model = Model::default();
    model.add_polygon(&level_rectangle(DVec3::ZERO, 7.5, 0.4), DVec3::Y, DARK);
    model
}

/// Where a [`rotor`] goes on a helicopter to be its main rotor.
pub(super) fn craft_from_main_rotor() -> DAffine3 {
    DAffine3::from_translation(DVec3::Y * 2.55)
}

/// Where a [`rotor`] goes on a helicopter, smaller and on its side, to be its tail rotor.
pub(super) fn craft_from_tail_rotor() -> DAffine3 {
    let scale = DVec3::splat(0.2);
    let sideways = DQuat::from_rotation_z(FRAC_PI_2);
    DAffine3::from_scale_rotation_translation(scale, sideways, dvec3(0.4, 0.9, 8.8))
}

pub(super) fn missile(colour: Colour) -> Model {
    let mut model = Model::default();
    let body = [
        body_section(-3.0, 0.0, 0.0, 0.0),
        body_section(-2.0, 0.0, 0.35, 0.35),
        body_section(2.0, 0.0, 0.35, 0.35),
    ];
    model.add_loft(&body, colour);

    let exhaust = [
        body_section(2.0, 0.0, 0.3, 0.3),
        body_section(4.0, 0.0, 0.9, 0.9),
        body_section(16.0, 0.0, 0.0, 0.0),
    ];
    model.add_loft(&exhaust, YELLOW_FLAME);
    model
}

/// Twelve spikes of flame, which reach about one metre from the origin.
pub(super) fn explosion() -> Model {
    /// Turning each spike this far from the last, in radians, spreads them evenly.
    const GOLDEN_ANGLE: f64 = 2.4;

    let spike = [
        body_section(0.0, 0.0, 0.22, 0.22),
        body_section(1.0, 0.0, 0.0, 0.0),
    ];
    let mut model = Model::default();
    for index in 0..12 {
        let azimuth = GOLDEN_ANGLE * index as f64;
        let tilt = (index as f64 / 6.0 - 0.92).asin();
        let rotation = DQuat::from_rotation_y(azimuth) * DQuat::from_rotation_x(tilt);
        let rotated = spike.map(|section| section.map(|corner| rotation * corner));
        model.add_loft(&rotated, [YELLOW_FLAME, ORANGE_FLAME][index % 2]);
    }
    model
}
