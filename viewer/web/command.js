// The `scanweave render` command that draws a view.

/**
 * One word, for a POSIX shell.
 * @param {string} word
 */
const quoted = (word) => (/^[\w,./:+-]+$/.test(word) ? word : `'${word.replace(/'/g, "'\\''")}'`);

/**
 * @param {import('./protocol.js').Scene} scene
 * @param {import('./protocol.js').View} view
 */
export function renderCommand(scene, { size, eye, target, up, fov, shading, hse, wireframe, ortho, animation, time }) {
  const inputs = scene.inputs.map((input) => (input.startsWith('-') ? `./${input}` : input));
  const unusual = { ...(hse === 'zbuffer' ? {} : { hse }), ...(animation === null ? {} : { animation, time }) };
  const flags = Object.entries({ size: size.join('x'), eye, target, up, fov, shading, ...unusual });
  const switches = Object.entries({ wireframe, ortho, stereo: scene.stereo }).filter(([, on]) => on).map(([flag]) => `--${flag}`);
  const words = [...inputs, ...flags.flatMap(([flag, value]) => [`--${flag}`, String(value)]), ...switches, ...scene.flags];
  return `scanweave render ${words.map(quoted).join(' ')} -o view.png`;
}
