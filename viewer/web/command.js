// The `scanweave render` command that draws a view.

/**
 * One word, for a POSIX shell.
 * @param {string} word
 */
const quoted = (word) => (/^[\w,./:+-]+$/.test(word) ? word : `'${word.replace(/'/g, "'\\''")}'`);

/**
 * The options that are written here are left out of `scene.flags`: see `SET_BY_PAGE` in src/messages/flags.rs.
 * @param {import('./protocol.js').Scene} scene
 * @param {import('./protocol.js').View} view
 */
export function renderCommand(scene, { size, eye, target, up, fov, shading, hse, wireframe, ortho, animation, time }) {
  // An input that began with a hyphen would be taken for a flag.
  const words = scene.inputs.map((input) => (input.startsWith('-') ? `./${input}` : input));

  for (const [flag, value] of Object.entries({ size: size.join('x'), eye, target, up, fov, shading })) {
    words.push(`--${flag}`, String(value));
  }
  if (hse !== 'zbuffer') words.push('--hse', hse);
  if (animation !== null) words.push('--animation', String(animation), '--time', String(time));
  if (wireframe) words.push('--wireframe');
  if (ortho) words.push('--ortho');
  if (scene.stereo) words.push('--stereo');
  words.push(...scene.flags);

  return `scanweave render ${words.map(quoted).join(' ')} -o view.png`;
}
