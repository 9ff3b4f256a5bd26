// The camera's pose, and whatever keeps it moving. Nothing runs while it is at rest.

import { between, orbit } from './camera.js';

/** @typedef {import('./protocol.js').Pose} Pose */

/** The turntable's radians a second. */
const TURNTABLE = 0.6;
/** Seconds for coasting to slow to a third, and for a glide. */
const COAST = 0.12;
const GLIDE = 0.25;

export class Motion {
  /** @param {() => void} moved Called at most once for each of the screen's frames. */
  constructor(moved) {
    this.moved = moved;
    /** @type {Pose} */
    this.pose = { eye: [0, 0, 1], target: [0, 0, 0], up: [0, 1, 0], fov: 30 };
    this.turning = false;
    this.speed = [0, 0];
    /** @type {{from: Pose, to: Pose, share: number} | null} */
    this.glide = null;
    this.scheduled = false;
    this.lastTime = 0;
  }

  /** @param {Pose} pose */
  jumpTo({ eye, target, up, fov }) {
    this.pose = { eye, target, up, fov };
    this.glide = null;
    this.speed = [0, 0];
    this.wake();
  }

  /** @param {Pose} to */
  glideTo(to) {
    this.glide = { from: this.pose, to, share: 0 };
    this.wake();
  }

  /** @param {number[]} speed */
  coast(speed) {
    this.speed = matchMedia('(prefers-reduced-motion)').matches ? [0, 0] : speed;
    if (this.isCoasting()) this.wake();
  }

  isCoasting() {
    return Math.hypot(...this.speed) > 0.05;
  }

  /** Makes sure that the screen's next frame takes a step, and reports the pose. */
  wake() {
    if (this.scheduled) return;
    this.scheduled = true;
    this.lastTime = performance.now();
    requestAnimationFrame(() => this.step());
  }

  step() {
    const seconds = Math.min((performance.now() - this.lastTime) / 1000, 0.1);
    this.scheduled = false;
    if (this.glide) {
      const share = Math.min(1, this.glide.share + seconds / GLIDE);
      this.glide.share = share;
      this.pose = between(this.glide.from, this.glide.to, share * share * (3 - 2 * share));
      if (share === 1) this.glide = null;
    } else if (this.turning || this.isCoasting()) {
      const across = this.speed[0] + (this.turning ? TURNTABLE : 0);
      this.pose = orbit(this.pose, across * seconds, this.speed[1] * seconds);
      this.speed = this.speed.map((speed) => speed * Math.exp(-seconds / COAST));
    }
    if (this.glide || this.turning || this.isCoasting()) this.wake();
    this.moved();
  }
}
