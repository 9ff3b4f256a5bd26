//! The head-up display, as marks for the farm's display to lay over a frame.
//!
//! Positions and lengths are in the [`Canvas`]'s units: the pixels of a picture of 640×480,
//! measured right and down from its middle.

mod canvas;

use std::f64::consts::TAU;

use glam::{DVec2, dvec2};
use scanweave_scene::{Overlay, Size};

use crate::craft::{Craft, bearing};
use crate::missile::Missile;
use crate::player::{Player, State};
use crate::view::FOV_DEGREES;
use canvas::{Canvas, GREEN, SHADOW, TextSize};

/// The width of most lines.
const LINE_WIDTH: f64 = 1.5;
/// A metre a second, in kilometres an hour.
const KM_PER_HOUR: f64 = 3.6;
/// The distance that the radar's rim stands for, in metres.
const RADAR_RANGE: f64 = 1500.0;

/// The sprite in the middle of the picture, which shows where the nose points.
const SIGHTS: [&str; 5] = [
    "######     ######",
    "      #   #      ",
    "      #   #      ",
    "       # #       ",
    "        #        ",
];
/// The sprite for a craft on the radar.
const BLIP: [&str; 5] = [" ### ", "#####", "#####", "#####", " ### "];

/// All of a player's instruments, for a picture of some size.
pub(crate) fn draw(me: &Player, others: &[Player], size: Size) -> Overlay {
    let craft = &me.craft;
    let mut canvas = Canvas::new(size);
    draw_pitch_ladder(&mut canvas, craft);
    canvas.sprite(dvec2(0.0, 2.0), &SIGHTS, GREEN);
    draw_compass(&mut canvas, craft.heading.to_degrees());
    draw_reading(&mut canvas, -215.0, craft.speed * KM_PER_HOUR, "km/h");
    draw_reading(&mut canvas, 215.0, craft.position.y, "metres");
    draw_radar(&mut canvas, craft, others);
    draw_fuel_gauge(&mut canvas, me.missile);

    let score = format!("{} {}", me.name(), me.score);
    canvas.text(dvec2(-250.0, -215.0), &score, TextSize::Large);
    canvas.text(dvec2(0.0, 165.0), status(me, others), TextSize::Large);
    canvas.into_overlay()
}

/// The few words, if any, that tell a player what is happening.
fn status(me: &Player, others: &[Player]) -> &'static str {
    let is_my_victim =
        |other: &Player| other.is_wrecked() && me.hits.contains(&other.previous_life());
    match me.state {
        State::Wrecked { .. } => "WRECKED",
        State::Protected { .. } => "GET READY",
        State::Flying if others.iter().any(is_my_victim) => "HIT",
        State::Flying if me.craft.is_out_of_range() => "TURNING BACK",
        State::Flying => "",
    }
}

/// Draws the horizon, and a rung for each ten degrees above and below it.
fn draw_pitch_ladder(canvas: &mut Canvas, craft: &Craft) {
    /// Rungs that are further than this from the nose, in radians, are out of sight.
    const MAX_ANGLE: f64 = 0.6;
    /// Each rung is in two halves, which start this far from its middle.
    const HALF_GAP: f64 = 28.0;

    let focal_length = canvas.height() / 2.0 / (FOV_DEGREES.to_radians() / 2.0).tan();
    let right = DVec2::from_angle(-craft.bank);
    let down = right.perp();

    canvas.clip_to(dvec2(-165.0, -150.0), dvec2(165.0, 140.0));
    for rung in -8..=8 {
        let degrees = 10.0 * f64::from(rung);
        let below_nose = craft.pitch - degrees.to_radians();
        if below_nose.abs() >= MAX_ANGLE {
            continue;
        }

        let is_horizon = rung == 0;
        let middle = down * focal_length * below_nose.tan();
        let half_length = if is_horizon { 400.0 } else { 60.0 };
        for side in [right, -right] {
            let inner = middle + side * HALF_GAP;
            let outer = middle + side * half_length;
            canvas.line(inner, outer, LINE_WIDTH, GREEN);
        }
        if !is_horizon {
            canvas.caption(middle + right * 76.0, &degrees.to_string());
        }
    }
    canvas.stop_clipping();
}

/// Draws a tape with a tick for each ten degrees, and under it the heading, which is in degrees.
fn draw_compass(canvas: &mut Canvas, heading: f64) {
    const UNITS_PER_DEGREE: f64 = 3.5;

    canvas.clip_to(dvec2(-130.0, -240.0), dvec2(130.0, -150.0));
    let nearest_tick = (heading / 10.0).round() as i32;
    for tick in nearest_tick - 4..=nearest_tick + 4 {
        let x = (f64::from(tick) * 10.0 - heading) * UNITS_PER_DEGREE;
        canvas.line(dvec2(x, -208.0), dvec2(x, -200.0), LINE_WIDTH, GREEN);

        let degrees = tick.rem_euclid(36) * 10;
        if degrees % 30 == 0 {
            canvas.text(dvec2(x, -217.0), &compass_label(degrees), TextSize::Small);
        }
    }

    let reading = format!("{:03}°", heading.round() % 360.0);
    canvas.text(dvec2(0.0, -184.0), &reading, TextSize::Large);
    canvas.stop_clipping();
}

fn compass_label(degrees: i32) -> String {
    match degrees {
        0 => "N".into(),
        90 => "E".into(),
        180 => "S".into(),
        270 => "W".into(),
        _ => degrees.to_string(),
    }
}

/// Draws a whole number half-way down the picture, with its unit under it.
fn draw_reading(canvas: &mut Canvas, x: f64, value: f64, unit: &str) {
    canvas.text(dvec2(x, 0.0), &format!("{value:.0}"), TextSize::Large);
    canvas.caption(dvec2(x, 21.0), unit);
}

/// Draws the other craft as seen from above, with ahead up. Those out of range stay on the rim.
fn draw_radar(canvas: &mut Canvas, craft: &Craft, others: &[Player]) {
    const CENTRE: DVec2 = dvec2(-250.0, 170.0);
    const RADIUS: f64 = 55.0;
    /// The rim is a polygon with this many corners, counted clockwise from the right.
    const RIM_CORNERS: u32 = 32;
    /// Lines to these corners of the rim mark the sides of the view ahead.
    const VIEW_CORNERS: [u32; 2] = [21, 27];

    let rim = |corner: u32| {
        let angle = f64::from(corner) / f64::from(RIM_CORNERS) * TAU;
        CENTRE + DVec2::from_angle(angle) * RADIUS
    };
    for corner in 0..RIM_CORNERS {
        canvas.line(rim(corner), rim(corner + 1), LINE_WIDTH, GREEN);
    }
    for corner in VIEW_CORNERS {
        canvas.line(CENTRE, rim(corner), 0.7, GREEN);
    }

    for other in others.iter().filter(|other| !other.is_wrecked()) {
        let to_other = (other.craft.position - craft.position).with_y(0.0);
        let angle = bearing(to_other) - craft.heading;
        let share_of_range = (to_other.length() / RADAR_RANGE).min(1.0);
        let offset = dvec2(angle.sin(), -angle.cos()) * RADIUS * share_of_range;
        let [red, green, blue] = other.colour();
        canvas.sprite(CENTRE + offset, &BLIP, [red, green, blue, 255]);
    }
}

/// Draws a bar for the fuel of the missile in the air. It is full while the next one is ready.
fn draw_fuel_gauge(canvas: &mut Canvas, missile: Option<Missile>) {
    let fuel = match missile {
        Some(missile) => f64::from(missile.fuel) / f64::from(Missile::FULL_FUEL),
        None => 1.0,
    };
    let left = dvec2(195.0, 215.0);
    let length = DVec2::X * 105.0;
    canvas.line(left, left + length, 8.0, SHADOW);
    canvas.line(left, left + length * fuel, 6.0, GREEN);
    canvas.caption(left + length / 2.0 - DVec2::Y * 14.0, "missile fuel");
}
