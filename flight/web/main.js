// Shows the cockpit's frames and the score, and sends the controls.

import { Controls } from './controls.js';

/**
 * @typedef {object} Player
 * @property {string} name
 * @property {number[]} colour
 * @property {boolean} own Whether this page's simulator runs the player.
 * @property {boolean} computer Whether the computer flies, so that the seat is free.
 * @property {string} cockpit The address of the player's page.
 * @property {number} score
 * @property {number} deaths
 */

const RECONNECT_DELAY_MS = 1000;
const SCORE_INTERVAL_MS = 500;
const KEEP_ALIVE_INTERVAL_MS = 2000;
/** A frame starts with the number of the latest controls, and its picture follows. */
const FRAME_HEADER_BYTES = 4;
const REPLACED_NOTICE =
  'Another page has taken this seat. Reload to take it back, or choose a free one.';

const canvas = /** @type {HTMLCanvasElement} */ (document.querySelector('#picture'));
const notice = /** @type {HTMLElement} */ (document.querySelector('#notice'));
const table = /** @type {HTMLTableSectionElement} */ (document.querySelector('#players'));
const throttle = /** @type {HTMLProgressElement} */ (document.querySelector('#throttle'));
const controls = new Controls(sendChangedControls, (craft) => send({ type: 'restart', craft }));

/** @type {WebSocket | undefined} */
let socket;
/** The controls that were last sent, as JSON. */
let lastSent = '';
/** What the table of scores shows, as JSON. */
let lastListed = '';
/** Whether another page has taken this seat. */
let isReplaced = false;

/** @param {object} message */
function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

/** Sends the controls, if they have changed. */
function sendChangedControls() {
  const reading = controls.read();
  const json = JSON.stringify(reading);
  if (json === lastSent) return;

  lastSent = json;
  throttle.value = reading.throttle;
  send({ type: 'controls', ...reading });
}

/** Sends the controls even if they have not changed, since a silent page loses its seat. */
function resendControls() {
  lastSent = '';
  sendChangedControls();
}

/** Reads the controls on every animation frame, because a gamepad sends no events. */
function pollControls() {
  sendChangedControls();
  requestAnimationFrame(pollControls);
}

/**
 * Draws a frame, and acknowledges it.
 * @param {Blob} frame
 */
async function showFrame(frame) {
  try {
    const picture = await createImageBitmap(frame.slice(FRAME_HEADER_BYTES));
    if (canvas.width !== picture.width || canvas.height !== picture.height) {
      canvas.width = picture.width;
      canvas.height = picture.height;
    }
    canvas.getContext('2d')?.drawImage(picture, 0, 0);
    picture.close();
    if (!isReplaced) notice.textContent = '';
  } catch (error) {
    notice.textContent = `A frame cannot be shown: ${error}`;
  }
  send({ type: 'ack' });
}

/** Reloads the page if the token has changed, so that it asks for the new one. */
async function reloadIfSignedOut() {
  try {
    const response = await fetch('.', { method: 'HEAD' });
    if (response.status === 401) location.reload();
  } catch {
    // The simulator is still away, and the next reconnection asks again.
  }
}

function connect() {
  // Each frame waits for the one before, so that they show in order.
  let lastFrameShown = Promise.resolve();

  socket = new WebSocket(new URL('socket', location.href).href.replace('http', 'ws'));
  socket.onopen = resendControls;
  socket.onmessage = ({ data }) => {
    if (data instanceof Blob) {
      lastFrameShown = lastFrameShown.then(() => showFrame(data));
      return;
    }
    const message = JSON.parse(data);
    isReplaced = message.type === 'replaced';
    notice.textContent = isReplaced ? REPLACED_NOTICE : message.text;
  };
  socket.onclose = () => {
    if (isReplaced) return;
    notice.textContent = 'The simulator has gone. Trying again…';
    reloadIfSignedOut();
    setTimeout(connect, RECONNECT_DELAY_MS);
  };
}

/** @param {Player} player */
function addScoreRow(player) {
  const row = table.insertRow();
  for (const value of [player.name, player.score, player.deaths]) {
    row.insertCell().append(String(value));
  }
  row.cells[0].style.color = `rgb(${player.colour.join()})`;

  const seat = row.insertCell();
  if (player.computer) {
    const link = document.createElement('a');
    link.href = player.cockpit;
    link.textContent = 'free seat';
    seat.append(link);
  } else {
    seat.append(player.own && !isReplaced ? 'you' : 'taken');
  }
}

/** @returns {Promise<Player[]>} The players, or none if the simulator does not answer. */
async function fetchPlayers() {
  try {
    const response = await fetch('players');
    return await response.json();
  } catch {
    return [];
  }
}

/** Keeps the table of scores up to date. It is rebuilt only when what it shows has changed. */
async function pollScores() {
  const players = await fetchPlayers();
  const rows = players.map(
    ({ name, computer, cockpit, score, deaths }) => [name, computer, cockpit, score, deaths],
  );
  const listed = JSON.stringify([isReplaced, rows]);

  if (listed !== lastListed && players.length > 0) {
    lastListed = listed;
    table.textContent = '';
    for (const player of players) addScoreRow(player);
  }
  setTimeout(pollScores, SCORE_INTERVAL_MS);
}

connect();
pollScores();
pollControls();
setInterval(resendControls, KEEP_ALIVE_INTERVAL_MS);
