// Draws the farm: orders go down the chain of workers, and their bands across to the display.

import { find, make, part, workerColour } from './dom.js';

/** @typedef {import('./protocol.js').Farm} Farm */

const WIDTH = 280;
/** The workers' boxes, and the line that gathers their bands. */
const COLUMN = 186;
const BUS = 260;
const NODE = 26;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(string | Node)} children
 */
function shape(tag, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, String(value)));
  element.append(...children);
  return element;
}

/** @type {(path: string, busy: boolean) => Element} */
const link = (d, busy) => shape('path', { d, class: busy ? 'link busy' : 'link' });

/** @type {(name: string, x: number, y: number, present: boolean) => Element} */
const node = (name, x, y, present) => shape('g', {},
  shape('rect', { x, y, width: 96, height: NODE, rx: 6, class: present ? 'node' : 'absent' }),
  shape('text', { x: x + 48, y: y + 17, 'text-anchor': 'middle' }, present ? name : `no ${name}`));

/**
 * @param {Farm['workers'][0]} worker
 * @param {number} y
 * @param {number} height
 */
function workerRow({ id, address, threads, simd, load, mbits }, y, height) {
  const middle = y + height / 2;
  const row = shape('g', { class: 'worker' },
    shape('title', {}, `Worker ${id} at ${address}: ${threads} × ${simd}, ${Math.round(load * 100)}% busy`),
    link(`M${COLUMN} ${middle}H${BUS}`, load > 0),
    shape('rect', { x: 1, y, width: COLUMN - 1, height, rx: Math.min(6, height / 2), class: 'node' }),
    shape('rect', { x: 1, y, width: 5 + load * (COLUMN - 6), height, rx: 2.5, fill: workerColour(id), opacity: 0.55 }));
  if (height > 14) {
    row.append(
      shape('text', { x: 12, y: middle + 4 }, `worker ${id}`),
      shape('text', { x: COLUMN - 8, y: middle + 4, 'text-anchor': 'end' }, `${Math.round(load * 100)}%`),
      shape('text', { x: COLUMN + 6, y: middle - 4, class: 'faint' }, mbits ? `${mbits.toFixed(0)} Mbit/s` : ''));
  }
  return row;
}

/** @param {Farm['jobs'][0]} job */
function jobRow({ id, name, phase, state, priority, frames, done }) {
  const bar = Object.assign(document.createElement('progress'), { max: frames, value: done });
  const row = make('li', make('b', `${id} ${name}`), bar, make('span', `${done} of ${frames}, priority ${priority}: ${state}`));
  return Object.assign(row, { className: phase });
}

/** @param {Farm} farm */
export function drawFarm({ master, workers, jobs, warnings }) {
  const pitch = Math.max(4, Math.min(34, 360 / workers.length));
  const [top, busy] = [NODE + 15, workers.some((worker) => worker.load > 0)];
  const height = pitch * 0.72;
  const bottom = top + Math.max(1, workers.length) * pitch + 6;
  const svg = find('topology', SVGSVGElement);
  svg.setAttribute('viewBox', `0 0 ${WIDTH} ${bottom + NODE + 1}`);
  svg.replaceChildren(
    link(`M49 ${NODE}V${top + Math.max(0, workers.length - 1) * pitch}`, busy),
    link(`M97 ${NODE / 2}H${WIDTH - 10}V${bottom}`, false),
    link(`M${BUS} ${workers.length ? top + height / 2 : bottom}V${bottom}`, busy),
    link(`M97 ${bottom + NODE / 2}H${WIDTH - 97}`, busy),
    node('master', 1, 1, master),
    ...(workers.length ? workers.map((worker, at) => workerRow(worker, top + at * pitch, height)) : [node('worker', 1, top, false)]),
    node('display', WIDTH - 97, bottom, true),
    node('you', 1, bottom, true));
  part('jobs').replaceChildren(...jobs.map(jobRow));
  part('warnings').replaceChildren(...warnings.map((warning) => make('li', warning)));
}
