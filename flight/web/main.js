// Shows the cockpit's frames and the score, and sends the controls.

import { Controls } from './controls.js';

/** @typedef {{name: string, colour: number[], own: boolean, computer: boolean, cockpit: string, score: number, deaths: number}} Player */

const canvas = /** @type {HTMLCanvasElement} */ (document.querySelector('#picture'));
const notice = /** @type {HTMLElement} */ (document.querySelector('#notice'));
const table = /** @type {HTMLTableSectionElement} */ (document.querySelector('#players'));
const throttle = /** @type {HTMLProgressElement} */ (document.querySelector('#throttle'));
const controls = new Controls(steer, (craft) => send({ type: 'restart', craft }));
/** @type {WebSocket | undefined} */
let socket;
let [lastSent, lastListed, isReplaced] = ['', '', false];

/** @param {object} message */
function send(message) {
  if (socket?.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

/** Sends the controls, if they have changed. */
function steer() {
  const reading = controls.read();
  if (JSON.stringify(reading) === lastSent) return;
  [lastSent, throttle.value] = [JSON.stringify(reading), reading.throttle];
  send({ type: 'controls', ...reading });
}

/** @param {Blob} frame */
async function show(frame) {
  try {
    const picture = await createImageBitmap(frame.slice(4));
    if (canvas.width !== picture.width || canvas.height !== picture.height) [canvas.width, canvas.height] = [picture.width, picture.height];
    canvas.getContext('2d')?.drawImage(picture, 0, 0);
    picture.close();
    if (!isReplaced) notice.textContent = '';
  } catch (error) {
    notice.textContent = `A frame cannot be shown: ${error}`;
  }
  send({ type: 'ack' });
}

function connect() {
  let shown = Promise.resolve();
  socket = new WebSocket(new URL('socket', location.href).href.replace('http', 'ws'));
  socket.onmessage = ({ data }) => {
    if (data instanceof Blob) {
      shown = shown.then(() => show(data));
      return;
    }
    const message = JSON.parse(data);
    isReplaced = message.type === 'replaced';
    notice.textContent = isReplaced ? 'Another page has taken this seat. Reload to take it back, or choose a free one.' : message.text;
  };
  socket.onclose = () => {
    if (isReplaced) return;
    notice.textContent = 'The simulator has gone. Trying again…';
    // The token may have changed, and then the page must ask for it again.
    fetch('.', { method: 'HEAD' }).then(({ status }) => status === 401 && location.reload(), () => {});
    setTimeout(connect, 1000);
  };
  socket.onopen = remind;
}

/** Sends the controls even if they are as they were, since a silent page loses its seat. */
function remind() {
  lastSent = '';
  steer();
}

/** @param {Player} player */
function list(player) {
  const row = table.insertRow();
  const pilot = player.own && !isReplaced ? 'you' : 'taken';
  [player.name, player.score, player.deaths].forEach((text) => row.insertCell().append(String(text)));
  row.cells[0].style.color = `rgb(${player.colour.join()})`;
  const link = Object.assign(document.createElement('a'), { href: player.cockpit, textContent: 'free seat' });
  row.insertCell().append(player.computer ? link : pilot);
}

async function keepScore() {
  /** @type {Player[]} */
  const players = await fetch('players').then((answer) => answer.json()).catch(() => []);
  const listed = JSON.stringify([isReplaced, players.map((it) => [it.name, it.computer, it.cockpit, it.score, it.deaths])]);
  if (listed !== lastListed && players.length > 0) {
    [lastListed, table.textContent] = [listed, ''];
    players.forEach(list);
  }
  setTimeout(keepScore, 500);
}

function poll() {
  steer();
  requestAnimationFrame(poll);
}

connect();
keepScore();
poll();
setInterval(remind, 2000);
