// The keyboard and the gamepad, as one stick, one throttle and one trigger.

/** @typedef {{pitch: number, roll: number, throttle: number, fire: boolean, outside: boolean}} Reading */

const KEYS = ['ArrowLeft', 'ArrowRight', 'ArrowUp', 'ArrowDown', 'KeyW', 'KeyS', 'Space', 'KeyV', 'Digit1', 'Digit2'];
/** A stick at rest reads up to this. */
const DEAD_ZONE = 0.12;
/** The milliseconds that the throttle takes from end to end. */
const THROTTLE_TIME = 2000;
/** Buttons of the standard mapping. */
const PAD = { fire: 0, view: 3, slower: 6, faster: 7 };

export class Controls {
  /**
   * @param {() => void} changed Called when a key goes down or up.
   * @param {(craft: string) => void} restart
   */
  constructor(changed, restart) {
    /** @type {Set<string>} */
    this.held = new Set();
    this.throttle = 0.6;
    this.outside = false;
    this.wasViewHeld = false;
    this.time = performance.now();
    addEventListener('keydown', (event) => {
      if (!KEYS.includes(event.code) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      if (event.code.startsWith('Digit') && !event.repeat) restart(event.code === 'Digit1' ? 'aeroplane' : 'helicopter');
      this.held.add(event.code);
      changed();
    });
    addEventListener('keyup', (event) => this.held.delete(event.code) && changed());
    addEventListener('blur', () => {
      this.held.clear();
      changed();
    });
  }

  /** @returns {Reading} */
  read() {
    // Some browsers have gamepads only for pages that come over TLS or from this machine.
    const pad = navigator.getGamepads?.().find((it) => it?.connected);
    /** @type {(code: string, button?: number) => number} */
    const pressed = (code, button = -1) => (this.held.has(code) ? 1 : pad?.buttons[button]?.value ?? 0);
    /** @type {(index: number) => number} */
    const axis = (index) => {
      const value = pad?.axes[index] ?? 0;
      return Math.sign(value) * Math.max(0, Math.abs(value) - DEAD_ZONE) / (1 - DEAD_ZONE);
    };
    const now = performance.now();
    const push = (pressed('KeyW', PAD.faster) - pressed('KeyS', PAD.slower)) * Math.min(now - this.time, 100) / THROTTLE_TIME;
    const isViewHeld = pressed('KeyV', PAD.view) > 0;
    this.throttle = Math.min(1, Math.max(0, this.throttle + push));
    this.outside = this.outside !== (isViewHeld && !this.wasViewHeld);
    [this.time, this.wasViewHeld] = [now, isViewHeld];
    return {
      pitch: pressed('ArrowDown') - pressed('ArrowUp') + axis(1),
      roll: pressed('ArrowRight') - pressed('ArrowLeft') + axis(0),
      throttle: this.throttle,
      fire: pressed('Space', PAD.fire) > 0,
      outside: this.outside,
    };
  }
}
