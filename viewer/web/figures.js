// The frame rate, latency and bandwidth of this view, over its last second.

import { part } from './dom.js';

export class Figures {
  constructor() {
    /** @type {Map<number, number>} */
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
    this.asked.delete(id - 600);
  }

  /**
   * @param {import('./protocol.js').FrameHeader} header
   * @param {number} bytes
   */
  show(header, bytes) {
    const [time, asked] = [performance.now(), this.asked.get(header.id)];
    if (asked && !header.final) this.latencies = [...this.latencies.slice(-20), time - asked];
    this.frames.push({ time, bytes });
    if (!this.timer) this.update();
  }

  update() {
    this.frames = this.frames.filter((frame) => frame.time > performance.now() - 1000);
    const latencies = [...this.latencies].sort((a, b) => a - b);
    part('rate').textContent = String(this.frames.length);
    part('latency').textContent = latencies.length ? latencies[latencies.length >> 1].toFixed(0) : '–';
    part('bandwidth').textContent = (this.frames.reduce((sum, frame) => sum + frame.bytes, 0) * 8e-6).toFixed(1);
    this.timer = this.frames.length ? window.setTimeout(() => this.update(), 250) : 0;
  }
}
