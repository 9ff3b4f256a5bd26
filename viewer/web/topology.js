// Draws the farm: work goes down from one station to the next, and pixels across to the display.

import { find, make, part, workerColour } from './dom.js';

/** @typedef {import('./protocol.js').Farm} Farm */
/** @typedef {{worker: Farm['workers'][0], task: string, depth: number, from: number, draws: boolean}} Row */

const WIDTH = 280;
/** The workers' boxes, and the line that gathers their bands. */
const COLUMN = 186;
const BUS = 260;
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
 * A row for each station, after the one that it listens to; `from` is that one's place, or -1 for the master. Then a
 * row for each worker that has no station.
 * @param {Farm} farm
 * @returns {Row[]}
 */
function arrange({ workers, wiring }) {
  /** @type {Row[]} */
  const rows = [];
  const isChain = !wiring || wiring.layout === 'chain';
  const stations = isChain ? workers.map(({ id }) => ({ worker: id, source: null, task: '' })) : wiring.stations;
  /** @type {(source: number | null, from: number, depth: number) => void} */
  const add = (source, from, depth) => {
    const listeners = stations.map((station, at) => ({ ...station, at })).filter((station) => station.source === source);
    for (const { worker: id, task, at } of listeners) {
      const worker = workers.find((other) => other.id === id);
      if (!worker) continue;
      const draws = task === 'scan' || stations.every((other) => other.source !== at);
      const row = { worker, task, draws, depth: depth + Number(!isChain && listeners.length > 1), from: isChain ? rows.length - 1 : from };
      add(at, rows.push(row) - 1, row.depth);
    }
  };
  add(null, -1, 0);
  const idle = workers.filter((worker) => rows.every((row) => row.worker !== worker));
  return [...rows, ...idle.map((worker) => ({ worker, task: 'idle', depth: 0, from: NaN, draws: false }))];
}

/**
 * @param {Row} row
 * @param {number} y
 * @param {number} height
 */
function drawRow({ worker: { id, address, threads, simd, load, mbits }, task, depth, draws }, y, height) {
  const [x, middle] = [1 + depth * INDENT, y + height / 2];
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
export function drawFarm(farm) {
  const { master, workers, jobs, warnings, wiring } = farm;
  const rows = arrange(farm);
  const pitch = Math.max(4, Math.min(34, 360 / rows.length));
  const [top, busy] = [NODE + 15, workers.some((worker) => worker.load > 0)];
  const height = pitch * 0.72;
  const bottom = top + Math.max(1, rows.length) * pitch + 6;
  /** @type {(row: Row, at: number) => Element[]} */
  const inlet = ({ from, depth }, at) => {
    const [start, above] = from < 0 ? [NODE, 0] : [top + from * pitch + height, rows[from]?.depth];
    const fork = `M${7 + above * INDENT} ${start}V${top + at * pitch + height / 2}h${INDENT}`;
    return Number.isNaN(from) ? [] : [link(depth > above ? fork : `M${49 + depth * INDENT} ${start}V${top + at * pitch}`, busy)];
  };
  const first = rows.findIndex((row) => row.draws);
  const svg = find('topology', SVGSVGElement);
  svg.setAttribute('viewBox', `0 0 ${WIDTH} ${bottom + NODE + 1}`);
  svg.replaceChildren(
    ...rows.flatMap(inlet),
    link(`M97 ${NODE / 2}H${WIDTH - 10}V${bottom}`, false),
    link(`M${BUS} ${first < 0 ? bottom : top + first * pitch + height / 2}V${bottom}`, busy),
    link(`M97 ${bottom + NODE / 2}H${WIDTH - 97}`, busy),
    node('master', 1, 1, master),
    ...(rows.length ? rows.map((row, at) => drawRow(row, top + at * pitch, height)) : [node('worker', 1, top, false)]),
    node('display', WIDTH - 97, bottom, true),
    node('you', 1, bottom, true));
  const reason = wiring?.reason ? `, because ${wiring.reason}` : '';
  part('layout').replaceChildren(...(wiring ? [`Job ${wiring.job}: `, make('b', wiring.layout), reason] : []));
  part('jobs').replaceChildren(...jobs.map(jobRow));
  part('warnings').replaceChildren(...warnings.map((warning) => make('li', warning)));
}
