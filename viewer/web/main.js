// Joins the tools and the gestures to the viewer.

import * as camera from './camera.js';
import { renderCommand } from './command.js';
import { byId, copy, find, openDialog } from './dom.js';
import { watchKeys, watchPointers } from './gestures.js';
import { nameOf } from './picker.js';
import { Viewer } from './viewer.js';

const viewer = new Viewer();
const { motion, player, shading, hse } = viewer;

/**
 * Moves the camera at the user's wish, which stops it following another page.
 * @param {import('./protocol.js').Pose} pose
 */
function steer(pose) {
  viewer.follow(false);
  motion.jumpTo(pose);
}

/** @type {import('./gestures.js').Moves} */
const moves = {
  orbit: (across, down) => steer(camera.orbit(motion.pose, across, down)),
  coast: (across, down) => motion.coast([across, down]),
  pan: (across, down) => steer(camera.pan(motion.pose, across, down)),
  zoom: (factor) => steer(viewer.zoomed(motion.pose, factor, viewer.scene ? viewer.scene.radius : 1)),
  pick: (across, down) => {
    viewer.follow(false);
    viewer.link.send({ type: 'pick', direction: camera.ray(motion.pose, across, down) });
  },
};

/** @param {boolean} turning */
function turn(turning) {
  viewer.follow(false);
  viewer.turn(turning);
}

/** @param {HTMLSelectElement} list */
function chooseNext(list) {
  list.selectedIndex = (list.selectedIndex + 1) % list.length;
  steer(motion.pose);
}

/** @param {Blob} still */
function download(still) {
  const anchor = document.createElement('a');
  anchor.href = URL.createObjectURL(still);
  anchor.download = `${viewer.scene ? nameOf(viewer.scene).replace(/^demo:|\.\w+$/, '') : 'view'}.png`;
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 10000);
}

/** @type {Record<string, () => void>} What each button does, by its id. */
const tools = {
  open: () => openDialog('scenes'),
  reset: () => {
    viewer.follow(false);
    viewer.reset();
  },
  turn: () => turn(!motion.turning),
  wireframe: () => {
    viewer.setSwitch('wireframe', !viewer.switches.wireframe);
    steer(motion.pose);
  },
  ortho: () => steer(viewer.reproject()),
  play: () => {
    viewer.follow(false);
    player.play(!player.isPlaying());
  },
  save: () => {
    player.play(false);
    if (motion.turning) turn(false);
    if (viewer.still) download(viewer.still);
    else viewer.onStill = download;
  },
  command: () => {
    if (viewer.scene && viewer.view) copy(renderCommand(viewer.scene, viewer.view), 'Copied the command that renders this view.');
  },
  share: () => copy(new URL(`?follow=${viewer.name}`, location.href).href, 'Copied a link. Whoever opens it follows your camera.'),
  follow: () => viewer.follow(!viewer.following),
  tinted: () => viewer.screen.tint(find('tinted', HTMLInputElement).checked),
  'show-farm': () => {
    byId('farm').hidden = !byId('farm').hidden;
    byId('show-farm').setAttribute('aria-pressed', String(!byId('farm').hidden));
  },
  'show-help': () => openDialog('help'),
};
for (const [id, action] of Object.entries(tools)) {
  byId(id).addEventListener('click', (event) => {
    // After a real click the keys go back to the model. A click made by a key has no count.
    if (event.detail) byId('stage').focus();
    action();
  });
}
for (const list of [shading, hse]) list.addEventListener('change', () => steer(motion.pose));
byId('player').addEventListener('input', () => viewer.follow(false));

const cameras = find('camera', HTMLSelectElement);
cameras.addEventListener('change', () => {
  const chosen = viewer.scene?.cameras[cameras.selectedIndex - 1];
  cameras.selectedIndex = 0;
  if (!chosen) return;
  viewer.setSwitch('ortho', chosen.pose.ortho);
  steer(chosen.pose);
});

/** The id of the button that each key clicks. */
const KEYS = {
  o: 'open', r: 'reset', ' ': 'turn', e: 'wireframe', v: 'ortho', p: 'play',
  s: 'save', c: 'command', l: 'share', t: 'tinted', f: 'show-farm', '?': 'show-help',
};
watchPointers(byId('stage'), moves);
watchKeys(moves, {
  ...Object.fromEntries(Object.entries(KEYS).map(([key, id]) => [key, () => byId(id).click()])),
  m: () => chooseNext(shading),
  h: () => chooseNext(hse),
});
