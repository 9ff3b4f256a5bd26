// Shows frames, and the tint that says which worker drew what.

import { byId, find, workerColour } from './dom.js';

/** @typedef {import('./protocol.js').FrameHeader} FrameHeader */

/** The most pixels that the display draws for a view, and the longest side. */
const MAX_PIXELS = 1 << 24;
const MAX_SIDE = 16384;

export class Screen {
  /** @param {() => void} resized */
  constructor(resized) {
    this.canvas = find('picture', HTMLCanvasElement);
    this.overlay = find('tint', HTMLCanvasElement);
    /** @type {FrameHeader | null} */
    this.header = null;
    /** The size and the deal that the tint was last drawn for, as JSON. */
    this.tinted = '';
    new ResizeObserver(resized).observe(byId('stage'));
    const watchDensity = () => {
      matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener('change', watchDensity, { once: true });
      resized();
    };
    watchDensity();
  }

  /**
   * The stage, in the screen's own pixels.
   * @returns {[number, number]}
   */
  size() {
    const { width, height } = byId('stage').getBoundingClientRect();
    const scale = Math.min(devicePixelRatio, 0.99 * Math.sqrt(MAX_PIXELS / (width * height)), MAX_SIDE / Math.max(width, height));
    return [Math.max(1, Math.round(width * scale)), Math.max(1, Math.round(height * scale))];
  }

  /**
   * @param {FrameHeader} header
   * @param {Blob} image
   */
  async show(header, image) {
    const bitmap = await createImageBitmap(image, { colorSpaceConversion: 'none' });
    const context = this.canvas.getContext('2d');
    if (this.canvas.width !== bitmap.width || this.canvas.height !== bitmap.height) {
      this.canvas.width = bitmap.width;
      this.canvas.height = bitmap.height;
    }
    if (context) {
      context.globalCompositeOperation = 'copy';
      context.drawImage(bitmap, 0, 0);
    }
    bitmap.close();
    this.header = header;
    this.tint(!this.overlay.hidden);
  }

  /** @param {boolean} on */
  tint(on) {
    this.overlay.hidden = !on;
    const context = this.overlay.getContext('2d');
    if (!on || !this.header || !context) return;
    const { size, deal } = this.header;
    const key = JSON.stringify([size, deal]);
    if (key === this.tinted) return;
    this.tinted = key;
    [this.overlay.width, this.overlay.height] = size;

    // A tree deals one leaf to each worker. The other layouts deal tiles round a wheel.
    for (const [index, leaf] of deal.leaves.entries()) {
      context.fillStyle = workerColour(deal.wheel[index]);
      context.fillRect(...leaf);
    }
    if (deal.leaves.length) return;

    const [width, height] = deal.tile;
    for (let row = 0; row * height < size[1]; row++) {
      for (let column = 0; column * width < size[0]; column++) {
        context.fillStyle = workerColour(deal.wheel[(column + row * deal.step) % deal.wheel.length]);
        context.fillRect(column * width, row * height, width, height);
      }
    }
  }
}
