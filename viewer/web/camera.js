// Moves a camera. Each function returns a new pose. Distances on the screen are in heights of the picture.

/** @typedef {import('./protocol.js').Vector} Vector */
/** @typedef {import('./protocol.js').Pose} Pose */

/** @type {(a: Vector, b: Vector, times: number) => Vector} Gives a + b × times. */
const add = (a, b, times) => [a[0] + b[0] * times, a[1] + b[1] * times, a[2] + b[2] * times];
/** @type {(a: Vector, b: Vector) => number} */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** @type {(a: Vector, b: Vector) => Vector} */
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
/** @type {(a: Vector, times: number) => Vector} */
const scale = (a, times) => add([0, 0, 0], a, times);
/** @type {(a: Vector, b: Vector) => Vector} */
const subtract = (a, b) => add(a, b, -1);
/** @type {(a: Vector) => Vector} */
const unit = (a) => scale(a, 1 / Math.hypot(...a));
/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** How near the camera may come to looking straight along the up axis, in radians. */
const POLE = 0.002;

/**
 * The camera's axes, its distance from the target, and the picture's height at a distance of 1 (`slope`).
 * @param {Pose} pose
 */
function axes(pose) {
  const back = subtract(pose.eye, pose.target);
  const right = unit(cross(pose.up, back));
  const slope = 2 * Math.tan((pose.fov * Math.PI) / 360);
  return { back, right, above: unit(cross(back, right)), distance: Math.hypot(...back), slope };
}

/**
 * Turns the model to the right and downwards, by angles in radians.
 * @param {Pose} pose
 * @param {number} across
 * @param {number} down
 * @returns {Pose}
 */
export function orbit(pose, across, down) {
  const { back, right, distance } = axes(pose);
  const up = unit(pose.up);
  const tilt = clamp(Math.acos(clamp(dot(back, up) / distance, -1, 1)) - down, POLE, Math.PI - POLE);
  const level = add(scale(cross(right, up), Math.cos(across)), right, -Math.sin(across));
  return { ...pose, eye: add(add(pose.target, level, distance * Math.sin(tilt)), up, distance * Math.cos(tilt)) };
}

/**
 * Slides the model, so that the target keeps up with the pointer.
 * @param {Pose} pose
 * @param {number} across
 * @param {number} down
 * @returns {Pose}
 */
export function pan(pose, across, down) {
  const { right, above, distance, slope } = axes(pose);
  const shift = add(scale(right, -across), above, down);
  return { ...pose, eye: add(pose.eye, shift, distance * slope), target: add(pose.target, shift, distance * slope) };
}

/**
 * Multiplies the distance to the target, within limits that suit a scene's radius.
 * @param {Pose} pose
 * @param {number} factor
 * @param {number} radius
 * @returns {Pose}
 */
export function zoom(pose, factor, radius) {
  const { back, distance } = axes(pose);
  const wanted = clamp(distance * factor, Math.min(distance, radius * 1e-4), Math.max(distance, radius * 200));
  return { ...pose, eye: add(pose.target, back, wanted / distance) };
}

/**
 * The direction from the eye through a place that is measured from the middle of the picture.
 * @param {Pose} pose
 * @param {number} across
 * @param {number} down
 */
export function ray(pose, across, down) {
  const { back, right, above, slope } = axes(pose);
  return add(add(scale(unit(back), -1), right, across * slope), above, -down * slope);
}

/**
 * The pose that looks the same way at another point, from the depth at which that point now lies.
 * @param {Pose} pose
 * @param {Vector} point
 * @returns {Pose}
 */
export function centredOn(pose, point) {
  const back = unit(axes(pose).back);
  return { ...pose, target: point, eye: add(point, back, dot(subtract(pose.eye, point), back)) };
}

/**
 * A pose part of the way between two that look the same way.
 * @param {Pose} from
 * @param {Pose} to
 * @param {number} share
 * @returns {Pose}
 */
export function between(from, to, share) {
  /** @type {(a: Vector, b: Vector) => Vector} */
  const mix = (a, b) => add(a, subtract(b, a), share);
  return { ...to, eye: mix(from.eye, to.eye), target: mix(from.target, to.target) };
}

/**
 * The pose with another angle of view, which takes in `factor` times as much at the target. This is how an orthographic
 * view zooms: coming closer would change nothing, but cut the model off.
 * @param {Pose} pose
 * @param {number} factor
 */
export function widen(pose, factor) {
  const fov = (360 / Math.PI) * Math.atan(factor * Math.tan((pose.fov * Math.PI) / 360));
  return { ...pose, fov: Math.min(150, Math.max(0.002, fov)) };
}

/**
 * The pose that takes in as much at the target, from `factor` times as far.
 * @param {Pose} pose
 * @param {number} factor
 */
export function dolly(pose, factor) {
  return widen({ ...pose, eye: add(pose.target, subtract(pose.eye, pose.target), factor) }, 1 / factor);
}
