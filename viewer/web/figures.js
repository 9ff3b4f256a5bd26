// The frame rate, latency and bandwidth of this view, over its last second.

import { byId } from './dom.js';

/** How many views' times are remembered, for frames that come late. */
const REMEMBERED_VIEWS = 600;
const MEGABITS_PER_BYTE = 8e-6;

export class Figures {
  constructor() {
    /** @type {Map<number, number>} When each view was sent, by its id. */
    this.asked = new Map();
    /** @type {{time: number, bytes: number}[]} */
    this.frames = [];
    /** @type {number[]} */
    this.latencies = [];
    this.timer = 0;
  }

  /** @param {number} id */
  ask(id) {
    this.asked.set(id, performance.now());
    this.asked.delete(id - REMEMBERED_VIEWS);
  }

  /**
   * @param {import('./protocol.js').FrameHeader} header
   * @param {number} bytes
   */
  show(header, bytes) {
    const time = performance.now();
    const asked = this.asked.get(header.id);
    if (asked && !header.final) this.latencies = [...this.latencies.slice(-20), time - asked];
    this.frames.push({ time, bytes });
    if (!this.timer) this.update();
  }

  update() {
    this.frames = this.frames.filter((frame) => frame.time > performance.now() - 1000);
    const latencies = [...this.latencies].sort((a, b) => a - b);
    const bytes = this.frames.reduce((sum, frame) => sum + frame.bytes, 0);

    byId('rate').textContent = String(this.frames.length);
    byId('latency').textContent = latencies.length ? latencies[latencies.length >> 1].toFixed(0) : '–';
    byId('bandwidth').textContent = (bytes * MEGABITS_PER_BYTE).toFixed(1);
    this.timer = this.frames.length ? window.setTimeout(() => this.update(), 250) : 0;
  }
}
