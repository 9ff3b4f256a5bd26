// The keyboard and the gamepad, as one stick, one throttle and one trigger.

/**
 * @typedef {object} Reading
 * @property {number} pitch
 * @property {number} roll
 * @property {number} throttle
 * @property {boolean} fire
 * @property {boolean} outside Whether the craft is seen from outside.
 */

/** The keys that the game takes, by `KeyboardEvent.code`. */
const KEYS = [
  'ArrowLeft', 'ArrowRight', 'ArrowUp', 'ArrowDown',
  'KeyW', 'KeyS', 'Space', 'KeyV', 'Digit1', 'Digit2',
];
/** A stick at rest reads up to this. */
const DEAD_ZONE = 0.12;
/** The milliseconds that the throttle takes from end to end. */
const THROTTLE_TIME = 2000;
/** The most milliseconds that count between two readings, so that a pause causes no jump. */
const MAX_STEP_TIME = 100;
/** Buttons of the standard gamepad mapping. */
const BUTTON = { fire: 0, view: 3, slower: 6, faster: 7 };
/** Axes of the standard gamepad mapping. */
const AXIS = { roll: 0, pitch: 1 };

/** @returns {Gamepad | null | undefined} */
function findGamepad() {
  // Some browsers have gamepads only for pages that come over TLS or from this machine.
  return navigator.getGamepads?.().find((gamepad) => gamepad?.connected);
}

/**
 * An axis's position from -1 to 1, with the dead zone taken out.
 * @param {Gamepad | null | undefined} gamepad
 * @param {number} index
 */
function readAxis(gamepad, index) {
  const value = gamepad?.axes[index] ?? 0;
  return Math.sign(value) * Math.max(0, Math.abs(value) - DEAD_ZONE) / (1 - DEAD_ZONE);
}

export class Controls {
  /**
   * @param {() => void} onChange Called when a key goes down or up.
   * @param {(craft: string) => void} onRestart Called when the player chooses a craft.
   */
  constructor(onChange, onRestart) {
    /** @type {Set<string>} */
    this.heldKeys = new Set();
    this.throttle = 0.6;
    this.outside = false;
    this.wasViewHeld = false;
    this.lastReadTime = performance.now();

    addEventListener('keydown', (event) => {
      const isShortcut = event.ctrlKey || event.metaKey || event.altKey;
      if (isShortcut || !KEYS.includes(event.code)) return;
      event.preventDefault();

      if (event.code.startsWith('Digit') && !event.repeat) {
        onRestart(event.code === 'Digit1' ? 'aeroplane' : 'helicopter');
      }
      this.heldKeys.add(event.code);
      onChange();
    });
    addEventListener('keyup', (event) => {
      const wasHeld = this.heldKeys.delete(event.code);
      if (wasHeld) onChange();
    });
    addEventListener('blur', () => {
      this.heldKeys.clear();
      onChange();
    });
  }

  /**
   * Reads the controls, and moves the throttle by the time since the last reading.
   * @returns {Reading}
   */
  read() {
    const gamepad = findGamepad();
    /**
     * How far a key, or the button that does the same, is pressed: from 0 to 1.
     * @type {(code: string, button?: number) => number}
     */
    const pressed = (code, button = -1) => {
      if (this.heldKeys.has(code)) return 1;
      return gamepad?.buttons[button]?.value ?? 0;
    };

    const now = performance.now();
    const elapsed = Math.min(now - this.lastReadTime, MAX_STEP_TIME);
    this.lastReadTime = now;

    const push = pressed('KeyW', BUTTON.faster) - pressed('KeyS', BUTTON.slower);
    this.throttle = Math.min(1, Math.max(0, this.throttle + push * elapsed / THROTTLE_TIME));

    const isViewHeld = pressed('KeyV', BUTTON.view) > 0;
    if (isViewHeld && !this.wasViewHeld) this.outside = !this.outside;
    this.wasViewHeld = isViewHeld;

    return {
      pitch: pressed('ArrowDown') - pressed('ArrowUp') + readAxis(gamepad, AXIS.pitch),
      roll: pressed('ArrowRight') - pressed('ArrowLeft') + readAxis(gamepad, AXIS.roll),
      throttle: this.throttle,
      fire: pressed('Space', BUTTON.fire) > 0,
      outside: this.outside,
    };
  }
}
