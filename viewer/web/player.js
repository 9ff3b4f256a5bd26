// Plays and scrubs a scene's animations, and lists its cameras.

import { byId, find, showText } from './dom.js';

export class Player {
  /** @param {() => void} onChange */
  constructor(onChange) {
    this.onChange = onChange;
    /** @type {import('./protocol.js').Scene['animations']} */
    this.animations = [];
    /** @type {number | null} */
    this.animation = null;
    this.time = 0;
    /** The request for the next step, while it plays. */
    this.request = 0;
    this.list = find('animation', HTMLSelectElement);
    this.slider = find('time', HTMLInputElement);
    this.list.addEventListener('change', () => {
      if (!this.list.value) this.play(false);
      this.seek(this.list.value ? Number(this.list.value) : null, 0);
    });
    this.slider.addEventListener('input', () => {
      this.play(false);
      this.seek(this.animation ?? 0, this.slider.valueAsNumber);
    });
  }

  /** @param {import('./protocol.js').Scene} scene */
  offer({ animations, cameras, animation, time }) {
    /** @type {(kind: string) => (item: {name: string}, index: number) => HTMLOptionElement} */
    const option = (kind) => (item, index) => new Option(item.name || `${kind} ${index}`, String(index));
    this.play(false);
    this.animations = animations;
    this.list.replaceChildren(new Option('At rest', ''), ...animations.map(option('Animation')));
    byId('camera').replaceChildren(new Option('Camera…', ''), ...cameras.map(option('Camera')));
    byId('camera').hidden = !cameras.length;
    for (const id of ['animation', 'play', 'time', 'clock']) byId(id).hidden = !animations.length;
    byId('player').hidden = !animations.length && !cameras.length;
    this.show(animation, time);
  }

  isPlaying() {
    return this.request !== 0;
  }

  /** The length of the chosen animation, or of the first if the scene is at rest. */
  seconds() {
    return this.animations[this.animation ?? 0]?.seconds ?? 0;
  }

  /**
   * @param {number | null} animation
   * @param {number} time
   */
  show(animation, time) {
    this.animation = animation;
    this.time = time;
    this.list.value = String(animation ?? '');
    this.slider.max = String(this.seconds());
    this.slider.value = String(time);
    showText('clock', `${time.toFixed(2)} s`);
  }

  /**
   * @param {number | null} animation
   * @param {number} time
   */
  seek(animation, time) {
    this.show(animation, Math.min(time, this.seconds()));
    this.onChange();
  }

  /** @param {boolean} playing */
  play(playing) {
    cancelAnimationFrame(this.request);
    this.request = 0;
    if (playing && this.animations.length) this.step(performance.now());
    byId('play').setAttribute('aria-pressed', String(this.isPlaying()));
  }

  /** @param {number} before */
  step(before) {
    this.request = requestAnimationFrame((now) => {
      const elapsed = Math.max(0, now - before) / 1000;
      // An animation of no length gives NaN.
      const time = (this.time + elapsed) % this.seconds() || 0;
      this.seek(this.animation ?? 0, time);
      this.step(now);
    });
  }
}
