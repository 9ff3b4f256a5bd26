// Draws the farm: work goes down from one station to the next, and pixels across to the display.

import { byId, find, make, workerColour } from './dom.js';

/** @typedef {import('./protocol.js').Farm} Farm */

/**
 * @typedef {object} Row
 * @property {Farm['workers'][0]} worker
 * @property {string} task
 * @property {number} depth How many forks lie above it.
 * @property {number | null} from The index of the row that it listens to, or MASTER; null for an idle worker.
 * @property {boolean} draws Whether it sends pixels to the display.
 */

/** Stands where the index of a row would, as what the first row listens to. */
const MASTER = -1;
const WIDTH = 280;
/** The workers' boxes, and the line that gathers their bands. */
const COLUMN = 186;
const BUS = 260;
/** The height of the master's box, and of the display's. */
const NODE = 26;
/** How far a row is set in for each fork above it. */
const INDENT = 12;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {...(string | Node)} children
 */
function shape(tag, attributes, ...children) {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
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
 * A row for each station, after the one that it listens to. Then a row for each worker that has no station.
 * @param {Farm} farm
 * @returns {Row[]}
 */
function arrange({ workers, wiring }) {
  /** @type {Row[]} */
  const rows = [];
  const isChain = !wiring || wiring.layout === 'chain';
  const stations = isChain ? workers.map(({ id }) => ({ worker: id, source: null, task: '' })) : wiring.stations;

  /** @type {(source: number | null, sourceRow: number, sourceDepth: number) => void} */
  const addListeners = (source, sourceRow, sourceDepth) => {
    const listeners = stations.map((station, index) => ({ ...station, index })).filter((station) => station.source === source);
    const isFork = !isChain && listeners.length > 1;
    const depth = isFork ? sourceDepth + 1 : sourceDepth;
    for (const { worker: id, task, index } of listeners) {
      const worker = workers.find((other) => other.id === id);
      if (!worker) continue;
      const draws = task === 'scan' || stations.every((other) => other.source !== index);
      rows.push({ worker, task, draws, depth, from: isChain ? rows.length - 1 : sourceRow });
      addListeners(index, rows.length - 1, depth);
    }
  };
  addListeners(null, MASTER, 0);

  const idle = workers.filter((worker) => rows.every((row) => row.worker !== worker));
  return [...rows, ...idle.map((worker) => ({ worker, task: 'idle', depth: 0, from: null, draws: false }))];
}

/**
 * @param {Row} row
 * @param {number} y
 * @param {number} height
 */
function drawRow({ worker: { id, address, threads, simd, load, mbits }, task, depth, draws }, y, height) {
  const x = 1 + depth * INDENT;
  const middle = y + height / 2;
  const row = shape('g', { class: 'worker' },
    shape('title', {}, `Worker ${id} at ${address}: ${threads} × ${simd}, ${Math.round(load * 100)}% busy`),
    ...(draws ? [link(`M${COLUMN} ${middle}H${BUS}`, load > 0)] : []),
    shape('rect', { x, y, width: COLUMN - x, height, rx: Math.min(6, height / 2), class: 'node' }),
    shape('rect', { x, y, width: 5 + load * (COLUMN - x - 5), height, rx: 2.5, fill: workerColour(id), opacity: 0.55 }));
  if (height > 14) {
    row.append(
      shape('text', { x: x + 11, y: middle + 4 }, task ? `${id}: ${task}` : `worker ${id}`),
      shape('text', { x: COLUMN - 8, y: middle + 4, 'text-anchor': 'end' }, `${Math.round(load * 100)}%`),
      shape('text', { x: COLUMN + 6, y: middle - 4, class: 'faint' }, draws && mbits ? `${mbits.toFixed(0)} Mbit/s` : ''));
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
function drawDiagram(farm) {
  const rows = arrange(farm);
  const busy = farm.workers.some((worker) => worker.load > 0);
  const pitch = Math.max(4, Math.min(34, 360 / rows.length));
  const height = pitch * 0.72;
  const top = NODE + 15;
  const bottom = top + Math.max(1, rows.length) * pitch + 6;
  /** @param {number} index */
  const topOf = (index) => top + index * pitch;

  /** @type {(row: Row, index: number) => Element[]} The line by which work comes to a row, if any does. */
  const inlet = ({ from, depth }, index) => {
    if (from === null) return [];
    const start = from === MASTER ? NODE : topOf(from) + height;
    const sourceDepth = from === MASTER ? 0 : rows[from].depth;
    const fork = `M${7 + sourceDepth * INDENT} ${start}V${topOf(index) + height / 2}h${INDENT}`;
    const straight = `M${49 + depth * INDENT} ${start}V${topOf(index)}`;
    return [link(depth > sourceDepth ? fork : straight, busy)];
  };

  const firstToDraw = rows.findIndex((row) => row.draws);
  const busTop = firstToDraw < 0 ? bottom : topOf(firstToDraw) + height / 2;
  const svg = find('topology', SVGSVGElement);
  svg.setAttribute('viewBox', `0 0 ${WIDTH} ${bottom + NODE + 1}`);
  svg.replaceChildren(
    ...rows.flatMap(inlet),
    link(`M97 ${NODE / 2}H${WIDTH - 10}V${bottom}`, false),
    link(`M${BUS} ${busTop}V${bottom}`, busy),
    link(`M97 ${bottom + NODE / 2}H${WIDTH - 97}`, busy),
    node('master', 1, 1, farm.master),
    ...(rows.length ? rows.map((row, index) => drawRow(row, topOf(index), height)) : [node('worker', 1, top, false)]),
    node('display', WIDTH - 97, bottom, true),
    node('you', 1, bottom, true));
}

/** @param {Farm} farm */
export function drawFarm(farm) {
  drawDiagram(farm);

  const { jobs, warnings, wiring } = farm;
  const reason = wiring?.reason ? `, because ${wiring.reason}` : '';
  byId('layout').replaceChildren(...(wiring ? [`Job ${wiring.job}: `, make('b', wiring.layout), reason] : []));
  byId('jobs').replaceChildren(...jobs.map(jobRow));
  byId('warnings').replaceChildren(...warnings.map((warning) => make('li', warning)));
}
