// What the page and the display say to each other. docs/viewer.md describes it.

/** @typedef {[number, number, number]} Vector */

/**
 * @typedef {object} Pose
 * @property {Vector} eye
 * @property {Vector} target
 * @property {Vector} up
 * @property {number} fov
 */

/** @typedef {{shading: string, hse: string, wireframe: boolean, ortho: boolean, animation: number | null, time: number}} Style */

/** @typedef {Record<string, string | number | boolean>} Options Any render options, by the names of their flags. */

/** @typedef {Pose & Style & {scene: string, size: [number, number], id: number, options?: Options}} View */

/**
 * @typedef {object} Scene
 * @property {string} key
 * @property {string[]} inputs
 * @property {boolean} featured
 * @property {Record<string, number>} counts Of triangles, lines, points and spheres.
 * @property {{name: string, seconds: number}[]} animations
 * @property {{name: string, pose: Pose & {ortho: boolean}}[]} cameras
 * @property {number | null} animation
 * @property {number} time
 * @property {boolean} wireframe
 * @property {boolean} stereo
 * @property {number} radius
 * @property {Pose & {ortho: boolean}} home
 * @property {number} aspect The shape of the picture that `home` was chosen to fit; 0 if it was given.
 * @property {string} shading
 * @property {string} hse
 * @property {string[]} flags The rest of its options, as flags of `scanweave render`.
 */

/** @typedef {{worker: number, source: number | null, task: string}} Station */

/**
 * @typedef {object} Farm
 * @property {boolean} master
 * @property {{id: number, address: string, threads: number, simd: string, load: number, mbits: number}[]} workers
 * @property {{id: number, name: string, phase: string, state: string, priority: number, frames: number, done: number}[]} jobs
 * @property {{job: number, layout: string, reason: string, stations: Station[]} | null} wiring
 * @property {string[]} warnings
 * @property {Scene[]} scenes
 */

/** @typedef {{tile: [number, number], step: number, wheel: number[], leaves: [number, number, number, number][]}} Deal */

/** @typedef {{id: number, final: boolean, size: [number, number], deal: Deal}} FrameHeader */

/** @typedef {{uploadLimit: number, demos: {name: string, title: string, about: string}[]}} Hello */

/**
 * @typedef {({type: 'hello'} & Hello) | ({type: 'farm'} & Farm) | {type: 'heartbeat'}
 *   | {type: 'notice', text: string}
 *   | {type: 'picked', point: Vector | null} | {type: 'lead', view: View | null}} Message
 */

export {};
