//! The head-up display, as marks for the farm's display to lay over a frame.

use std::f64::consts::TAU;

use glam::{DVec2, dvec2};
use scanweave_scene::{Mark, Overlay, Region, Shape, Size};

use crate::craft::{RANGE, bearing};
use crate::missile::Missile;
use crate::player::{Player, State};
use crate::view::FOV;

const GREEN: [u8; 4] = [190, 255, 150, 255];
const SHADE: [u8; 4] = [0, 24, 12, 150];
/// Places are given for a picture of 640×480, from its middle.
const DESIGN: DVec2 = dvec2(640.0, 480.0);
const RADAR_RANGE: f64 = 1500.0;
const SIGHTS: [&str; 5] = [
    "######     ######",
    "      #   #      ",
    "      #   #      ",
    "       # #       ",
    "        #        ",
];
const BLIP: [&str; 5] = [" ### ", "#####", "#####", "#####", " ### "];

struct Hud {
    marks: Vec<Mark>,
    middle: DVec2,
    /// Pixels for each one of the design.
    zoom: f64,
    window: Option<Region>,
}

pub(crate) fn draw(me: &Player, others: &[Player], size: Size) -> Overlay {
    let size = dvec2(size.width.into(), size.height.into());
    let mut hud = Hud {
        marks: Vec::new(),
        middle: size / 2.0,
        zoom: (size / DESIGN).min_element(),
        window: None,
    };
    let craft = &me.craft;
    hud.horizon(
        craft.pitch,
        craft.bank,
        size.y / hud.zoom / 2.0 / (FOV.to_radians() / 2.0).tan(),
    );
    hud.compass(craft.heading.to_degrees());
    for (x, name, value) in [
        (-215.0, "km/h", craft.speed * 3.6),
        (215.0, "metres", craft.place.y),
    ] {
        hud.text(dvec2(x, 0.0), &format!("{value:.0}"), 2.0, GREEN);
        hud.caption(dvec2(x, 21.0), name);
    }
    hud.radar(me, others);
    hud.gauge(me.missile.map_or(1.0, |missile| {
        f64::from(missile.fuel) / f64::from(Missile::FUEL)
    }));
    hud.text(
        dvec2(-250.0, -215.0),
        &format!("{} {}", me.name(), me.score),
        2.0,
        GREEN,
    );
    let has_hit = others
        .iter()
        .any(|it| it.is_wrecked() && me.hits.contains(&(it.id, it.deaths.wrapping_sub(1))));
    let message = match me.state {
        State::Wrecked(_) => "WRECKED",
        State::Sheltered(_) => "GET READY",
        State::Flying if has_hit => "HIT",
        State::Flying if craft.place.with_y(0.0).length() > RANGE => "TURNING BACK",
        State::Flying => "",
    };
    hud.text(dvec2(0.0, 165.0), message, 2.0, GREEN);
    Overlay(hud.marks)
}

impl Hud {
    /// A rung for each ten degrees. `focal` is the distance to the picture.
    fn horizon(&mut self, pitch: f64, bank: f64, focal: f64) {
        self.clip(dvec2(-165.0, -150.0), dvec2(165.0, 140.0));
        let (along, down) = (DVec2::from_angle(-bank), DVec2::from_angle(-bank).perp());
        for degrees in (-8..=8)
            .map(|rung| 10.0 * f64::from(rung))
            .filter(|it| (pitch - it.to_radians()).abs() < 0.6)
        {
            let middle = down * focal * (pitch - degrees.to_radians()).tan();
            let reach = if degrees == 0.0 { 400.0 } else { 60.0 };
            for side in [along, -along] {
                self.line(middle + side * 28.0, middle + side * reach, 1.5, GREEN);
            }
            if degrees != 0.0 {
                self.caption(middle + along * 76.0, &degrees.to_string());
            }
        }
        self.window = None;
        self.sprite(dvec2(0.0, 2.0), &SIGHTS, GREEN);
    }

    fn compass(&mut self, heading: f64) {
        self.clip(dvec2(-130.0, -240.0), dvec2(130.0, -150.0));
        let nearest = (heading / 10.0).round() as i32;
        for tick in nearest - 4..=nearest + 4 {
            let (x, degrees) = (
                (f64::from(tick) * 10.0 - heading) * 3.5,
                tick.rem_euclid(36) * 10,
            );
            self.line(dvec2(x, -208.0), dvec2(x, -200.0), 1.5, GREEN);
            if degrees % 30 == 0 {
                let point =
                    (degrees % 90 == 0).then(|| ["N", "E", "S", "W"][degrees as usize / 90].into());
                self.text(
                    dvec2(x, -217.0),
                    &point.unwrap_or(degrees.to_string()),
                    1.0,
                    GREEN,
                );
            }
        }
        self.text(
            dvec2(0.0, -184.0),
            &format!("{:03}°", heading.round() % 360.0),
            2.0,
            GREEN,
        );
        self.window = None;
    }

    /// Ahead is up. Those out of range stay on the rim.
    fn radar(&mut self, me: &Player, others: &[Player]) {
        let (middle, radius) = (dvec2(-250.0, 170.0), 55.0);
        let rim = |step: u32| middle + DVec2::from_angle(f64::from(step) / 32.0 * TAU) * radius;
        (0..32).for_each(|step| self.line(rim(step), rim(step + 1), 1.5, GREEN));
        [21, 27]
            .into_iter()
            .for_each(|step| self.line(middle, rim(step), 0.7, GREEN));
        for other in others.iter().filter(|other| !other.is_wrecked()) {
            let way = (other.craft.place - me.craft.place).with_y(0.0);
            let (angle, [red, green, blue]) = (bearing(way) - me.craft.heading, other.colour());
            let place =
                dvec2(angle.sin(), -angle.cos()) * radius * (way.length() / RADAR_RANGE).min(1.0);
            self.sprite(middle + place, &BLIP, [red, green, blue, 255]);
        }
    }

    fn gauge(&mut self, fuel: f64) {
        let (left, length) = (dvec2(195.0, 215.0), DVec2::X * 105.0);
        self.line(left, left + length, 8.0, SHADE);
        self.line(left, left + length * fuel, 6.0, GREEN);
        self.caption(left + length / 2.0 - DVec2::Y * 14.0, "missile fuel");
    }

    fn pixel(&self, place: DVec2) -> DVec2 {
        self.middle + place * self.zoom
    }

    fn clip(&mut self, from: DVec2, to: DVec2) {
        let [from, to] = [from, to].map(|corner| self.pixel(corner).as_uvec2());
        self.window = Some(Region {
            columns: from.x..to.x,
            rows: from.y..to.y,
        });
    }

    fn add(&mut self, shape: Shape) {
        self.marks.push(Mark {
            shape,
            window: self.window.clone(),
        });
    }

    fn line(&mut self, from: DVec2, to: DVec2, width: f64, colour: [u8; 4]) {
        let ends = [from, to].map(|end| self.pixel(end).as_vec2().to_array());
        self.add(Shape::Line {
            ends,
            width: (width * self.zoom).min(8.0) as f32,
            colour,
        });
    }

    /// Letters cannot shrink, so a small picture has no room for these.
    fn caption(&mut self, place: DVec2, text: &str) {
        if self.zoom >= 0.75 {
            self.text(place, text, 1.0, GREEN);
        }
    }

    /// Centred on a place, with a shadow that shows it against the sky.
    fn text(&mut self, place: DVec2, text: &str, scale: f64, colour: [u8; 4]) {
        let (scale, [width, height]) = (
            (scale * self.zoom).round().clamp(1.0, 4.0),
            Overlay::LETTER.map(f64::from),
        );
        let extent = dvec2(width * text.chars().count() as f64, height) * scale;
        let corner = (self.pixel(place) - extent / 2.0)
            .min(self.middle * 2.0 - extent)
            .max(DVec2::ZERO);
        for (offset, colour) in [(1, SHADE), (0, colour)] {
            let at = (corner.as_ivec2() + offset).to_array();
            self.add(Shape::Text {
                at,
                text: text.into(),
                scale: scale as u32,
                colour,
            });
        }
    }

    fn sprite(&mut self, place: DVec2, rows: &[&str], colour: [u8; 4]) {
        let scale = (1.5 * self.zoom).round().clamp(1.0, 6.0) as usize;
        let (width, height) = (rows[0].len() * scale, rows.len() * scale);
        let is_set = |at: usize| rows[at / width / scale].as_bytes()[at % width / scale] == b'#';
        let pixels = (0..width * height)
            .map(|at| if is_set(at) { colour } else { [0; 4] })
            .collect();
        let at = (self.pixel(place) - dvec2(width as f64, height as f64) / 2.0)
            .as_ivec2()
            .to_array();
        self.add(Shape::Sprite {
            at,
            width: width as u32,
            pixels,
        });
    }
}
