//! The computer pilot: it chases the nearest craft, and keeps off the ground.

use glam::DVec3;

use crate::craft::{Controls, RATE, bearing, wrapped};
use crate::player::{Player, State};
use crate::world::island;

/// It keeps this far above the ground ahead, which clears every building.
const CLEARANCE: f64 = 90.0;
/// It turns away from a craft that is nearer than the first, and fires at one that is nearer than the second.
const RANGES: [f64; 2] = [130.0, 650.0];
/// It fires only in one second of this many, to give others a chance.
const RESTRAINT: u64 = 5;

pub(crate) fn steer(me: &Player, others: &[Player]) -> Controls {
    let craft = &me.craft;
    let ways = others
        .iter()
        .filter(|other| other.state == State::Flying)
        .map(|other| other.craft.place - craft.place);
    let quarry = ways.min_by(|a, b| a.length().total_cmp(&b.length()));
    let way = quarry.unwrap_or(DVec3::Y * 200.0 - craft.place);
    let (distance, turn) = (way.length(), wrapped(bearing(way) - craft.heading));
    let ahead = |seconds: u32| island::height(craft.place + craft.velocity() * f64::from(seconds));
    let room = craft.place.y - (0..7).map(ahead).fold(0.0, f64::max) - CLEARANCE;
    let climb = (way.y / distance.max(1.0))
        .clamp(-0.35, 0.35)
        .max(-room / 150.0)
        .min(0.8);
    let is_in_sights =
        quarry.is_some() && distance < RANGES[1] && craft.forward().dot(way) > 0.98 * distance;
    Controls {
        pitch: climb + 3.0 * (climb - craft.pitch),
        roll: if distance < RANGES[0] {
            -turn.signum()
        } else {
            2.0 * turn
        },
        throttle: 0.6 + 0.03 * me.seat as f64,
        fire: is_in_sights && (me.step / u64::from(RATE)).is_multiple_of(RESTRAINT),
    }
}
