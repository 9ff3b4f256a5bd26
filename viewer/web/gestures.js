// Turns mouse, touch and keys into camera moves. Distances are in heights of the stage.

/**
 * @typedef {object} Moves
 * @property {(across: number, down: number) => void} orbit In radians.
 * @property {(across: number, down: number) => void} coast Goes on orbiting, in radians a second.
 * @property {(across: number, down: number) => void} pan
 * @property {(factor: number) => void} zoom
 * @property {(across: number, down: number) => void} pick From the middle of the stage.
 */

/** @typedef {{x: number, y: number, time: number}} Spot */

/** Radians for a drag across the stage's shorter side. */
const TURN = 1.25 * Math.PI;
/** The most milliseconds, and pixels, between the two taps of a double tap. */
const DOUBLE_TAP = { time: 400, distance: 24 };
/** A drag that has paused for this many milliseconds does not coast. */
const PAUSE = 50;
/** A pointer that has moved more than this many pixels is dragging, not tapping. */
const TAP_SLACK = 6;

/** @type {(a: Spot, b: Spot) => number} */
const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
/** @type {(event: PointerEvent) => Spot} */
const spotOf = (event) => ({ x: event.clientX, y: event.clientY, time: event.timeStamp });

/**
 * @param {HTMLElement} stage
 * @param {Moves} moves
 */
export function watchPointers(stage, moves) {
  /** @type {Map<number, Spot>} */
  const pointers = new Map();
  /** @type {Spot | null} */
  let lastTap = null;
  /** Pixels since the pointer went down. A second pointer makes it infinite, so that a pinch neither taps nor coasts. */
  let travelled = 0;
  /** The orbit's recent radians a second, across and down. */
  let speed = [0, 0];

  stage.addEventListener('pointerdown', (event) => {
    stage.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    speed = [0, 0];
    pointers.set(event.pointerId, spotOf(event));
    moves.coast(0, 0);
  });

  stage.addEventListener('pointermove', (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    const now = spotOf(event);
    pointers.set(event.pointerId, now);
    travelled += apart(before, now);

    const across = now.x - before.x;
    const down = now.y - before.y;
    const height = stage.clientHeight;
    const other = [...pointers.values()].find((spot) => spot !== now);
    if (other) {
      moves.pan(across / height / 2, down / height / 2);
      moves.zoom((apart(before, other) + 1) / (apart(now, other) + 1));
    } else if (event.buttons > 1 || event.shiftKey || event.ctrlKey || event.metaKey) {
      moves.pan(across / height, down / height);
    } else {
      const turn = [across, down].map((pixels) => (pixels * TURN) / Math.min(height, stage.clientWidth));
      speed = turn.map((angle, axis) => (speed[axis] + (angle * 1000) / Math.max(now.time - before.time, 8)) / 2);
      moves.orbit(turn[0], turn[1]);
    }
  });

  stage.addEventListener('pointerup', (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    const now = spotOf(event);
    if (travelled > TAP_SLACK) {
      if (now.time - before.time < PAUSE && travelled < Infinity) moves.coast(speed[0] / 2, speed[1] / 2);
      lastTap = null;
    } else if (lastTap && now.time - lastTap.time < DOUBLE_TAP.time && apart(now, lastTap) < DOUBLE_TAP.distance) {
      moves.pick((now.x - stage.clientWidth / 2) / stage.clientHeight, now.y / stage.clientHeight - 0.5);
      lastTap = null;
    } else {
      lastTap = now;
    }
    pointers.delete(event.pointerId);
  });

  stage.addEventListener('pointercancel', (event) => pointers.delete(event.pointerId));
  stage.addEventListener('contextmenu', (event) => event.preventDefault());
  stage.addEventListener('wheel', (event) => {
    event.preventDefault();
    // A trackpad's pinch comes as a wheel with Ctrl, in much smaller steps.
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 6 : 1);
    moves.zoom(Math.exp(Math.max(-200, Math.min(200, pixels)) * 0.0015));
  }, { passive: false });
}

/** @type {Record<string, number[] | undefined>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/**
 * @param {Moves} moves
 * @param {Record<string, (() => void) | undefined>} shortcuts By key, in lower case.
 */
export function watchKeys(moves, shortcuts) {
  /** @type {typeof shortcuts} */
  const actions = { '+': () => moves.zoom(0.9), '=': () => moves.zoom(0.9), '-': () => moves.zoom(1 / 0.9), ...shortcuts };
  window.addEventListener('keydown', (event) => {
    const controls = event.key === ' ' ? 'button, input, select' : 'select, #time';
    const inControl = event.target instanceof Element && event.target.matches(controls);
    if (event.ctrlKey || event.metaKey || event.altKey || inControl || document.querySelector('dialog[open]')) return;

    const arrow = ARROWS[event.key];
    const action = actions[event.key.toLowerCase()];
    if (arrow && event.shiftKey) moves.pan(arrow[0] * 0.03, arrow[1] * 0.03);
    else if (arrow) moves.orbit((arrow[0] * Math.PI) / 36, (arrow[1] * Math.PI) / 36);
    else if (action) action();
    else return;
    event.preventDefault();
  });
}
