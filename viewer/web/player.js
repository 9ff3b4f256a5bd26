// Plays and scrubs a scene's animations, and lists its cameras.

import { find, part, say } from './dom.js';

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
    /** @type {(kind: string) => (it: {name: string}, at: number) => HTMLOptionElement} */
    const option = (kind) => (it, at) => new Option(it.name || `${kind} ${at}`, String(at));
    this.play(false);
    this.animations = animations;
    this.list.replaceChildren(new Option('At rest', ''), ...animations.map(option('Animation')));
    part('camera').replaceChildren(new Option('Camera…', ''), ...cameras.map(option('Camera')));
    part('camera').hidden = !cameras.length;
    for (const id of ['animation', 'play', 'time', 'clock']) part(id).hidden = !animations.length;
    part('player').hidden = !animations.length && !cameras.length;
    this.show(animation, time);
  }

  seconds() {
    return this.animations[this.animation ?? 0]?.seconds ?? 0;
  }

  /**
   * @param {number | null} animation
   * @param {number} time
   */
  show(animation, time) {
    [this.animation, this.time] = [animation, time];
    this.list.value = String(animation ?? '');
    this.slider.max = String(this.seconds());
    this.slider.value = String(time);
    say('clock', `${time.toFixed(2)} s`);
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
    part('play').setAttribute('aria-pressed', String(Boolean(this.request)));
  }

  /** @param {number} before */
  step(before) {
    this.request = requestAnimationFrame((now) => {
      this.seek(this.animation ?? 0, (this.time + Math.max(0, now - before) / 1000) % this.seconds() || 0);
      this.step(now);
    });
  }
}
