//! The computer pilot: it chases the nearest craft, and keeps off the ground.

use glam::DVec3;

use crate::craft::{Controls, Craft, STEPS_PER_SECOND, bearing, wrap_angle};
use crate::player::{Player, State};
use crate::world::island;

/// With nobody to chase, the computer flies towards this point.
const HOLDING_POINT: DVec3 = DVec3::new(0.0, 200.0, 0.0);
/// The computer turns away from what it is chasing when it is nearer than this.
const BREAK_OFF_DISTANCE: f64 = 130.0;

/// The computer keeps this far above the ground ahead, which clears every building.
const GROUND_CLEARANCE: f64 = 90.0;
/// The computer looks at the ground that it will be over in this many seconds, or fewer.
const LOOK_AHEAD_SECONDS: u32 = 6;
/// The computer pitches up by a radian for each this many metres of clearance that it lacks.
const METRES_PER_RADIAN: f64 = 150.0;
/// The steepest that the computer climbs or dives after a target.
const MAX_CHASE_PITCH: f64 = 0.35;
/// The steepest that the computer climbs away from the ground.
const MAX_CLIMB_PITCH: f64 = 0.8;

/// The computer fires only at a craft that is nearer than this.
const FIRING_DISTANCE: f64 = 650.0;
/// The computer fires only if the cosine of the angle from its nose to the target is over this.
const FIRING_COSINE: f64 = 0.98;
/// The computer fires only in one second of this many, to give others a chance.
const FIRING_PERIOD_SECONDS: u64 = 5;

/// The computer's controls for a player's next step.
pub(crate) fn steer(me: &Player, others: &[Player]) -> Controls {
    let craft = &me.craft;
    let to_target = others
        .iter()
        .filter(|other| other.state == State::Flying)
        .map(|other| other.craft.position - craft.position)
        .min_by(|a, b| a.length().total_cmp(&b.length()));
    let to_goal = to_target.unwrap_or(HOLDING_POINT - craft.position);

    let turn = wrap_angle(bearing(to_goal) - craft.heading);
    let roll = if to_goal.length() < BREAK_OFF_DISTANCE {
        -turn.signum()
    } else {
        2.0 * turn
    };

    // A craft's pitch follows the stick slowly, so the stick goes further than the pitch should.
    let wanted_pitch = wanted_pitch(craft, to_goal);
    let pitch = wanted_pitch + 3.0 * (wanted_pitch - craft.pitch);

    let second = me.step / u64::from(STEPS_PER_SECOND);
    let may_fire = second.is_multiple_of(FIRING_PERIOD_SECONDS);
    Controls {
        pitch,
        roll,
        // Each seat flies at a speed of its own.
        throttle: 0.6 + 0.03 * me.seat as f64,
        fire: may_fire && to_target.is_some_and(|to_target| is_in_sights(craft, to_target)),
    }
}

/// The pitch that heads for a goal, or a higher one if the ground ahead calls for it.
fn wanted_pitch(craft: &Craft, to_goal: DVec3) -> f64 {
    let mut highest_ground = 0.0;
    for seconds in 0..=LOOK_AHEAD_SECONDS {
        let ahead = craft.position + craft.velocity() * f64::from(seconds);
        highest_ground = f64::max(highest_ground, island::height(ahead));
    }
    let spare_height = craft.position.y - highest_ground - GROUND_CLEARANCE;
    let lowest_safe_pitch = -spare_height / METRES_PER_RADIAN;

    let slope = to_goal.y / to_goal.length().max(1.0);
    let chase_pitch = slope.clamp(-MAX_CHASE_PITCH, MAX_CHASE_PITCH);
    chase_pitch.max(lowest_safe_pitch).min(MAX_CLIMB_PITCH)
}

fn is_in_sights(craft: &Craft, to_target: DVec3) -> bool {
    let distance = to_target.length();
    distance < FIRING_DISTANCE && craft.forward().dot(to_target) > FIRING_COSINE * distance
}
