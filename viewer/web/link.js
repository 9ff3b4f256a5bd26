// The socket to the display, which opens itself again whenever it is lost.

/** @typedef {import('./protocol.js').FrameHeader} FrameHeader */

/**
 * @typedef {object} Listener
 * @property {(message: import('./protocol.js').Message) => void} message
 * @property {(header: FrameHeader, image: Blob) => Promise<void>} frame
 * @property {() => void} lost
 */

/** The display speaks at least every 15 seconds, so a longer silence means that the link is dead. */
const SILENCE = 35000;
/** Milliseconds before the socket is opened again. The delay doubles with each failure. */
const FIRST_RETRY = 250;
const LONGEST_RETRY = 3000;

/**
 * Splits a binary message: the length of its header, the header, and the image.
 * @param {ArrayBuffer} data
 * @returns {{header: FrameHeader, image: Blob}}
 */
function readFrame(data) {
  const length = new DataView(data).getUint32(0, true);
  const header = JSON.parse(new TextDecoder().decode(new Uint8Array(data, 4, length)));
  const type = header.final ? 'image/png' : 'image/jpeg';
  return { header, image: new Blob([new Uint8Array(data, 4 + length)], { type }) };
}

/** A socket does not say why it was refused. If the token has changed, the page must ask for it again. */
async function reloadIfSignedOut() {
  try {
    const { status } = await fetch('.', { method: 'HEAD' });
    if (status === 401) location.reload();
  } catch {
    // The display is down, and the socket will go on trying.
  }
}

export class Link {
  /**
   * @param {URLSearchParams} query
   * @param {Listener} listener
   */
  constructor(query, listener) {
    this.url = new URL(`socket?${query}`, location.href.replace(/^http/, 'ws'));
    this.listener = listener;
    this.failures = 0;
    this.watchdog = 0;
    this.socket = this.open();
  }

  open() {
    const socket = new WebSocket(this.url);
    const acknowledge = () => {
      if (socket === this.socket) this.send({ type: 'ack' });
    };
    let shown = Promise.resolve();
    socket.binaryType = 'arraybuffer';
    socket.onclose = () => this.reopen();
    socket.onmessage = ({ data }) => {
      this.failures = 0;
      this.resetWatchdog();
      if (typeof data === 'string') {
        const message = JSON.parse(data);
        if (message.type === 'hello') acknowledge();
        this.listener.message(message);
        return;
      }
      const { header, image } = readFrame(data);
      // One at a time, so that frames show in order, and a slow page slows the stream.
      shown = shown.then(() => this.listener.frame(header, image)).catch(console.error).then(acknowledge);
    };
    this.resetWatchdog();
    return socket;
  }

  resetWatchdog() {
    clearTimeout(this.watchdog);
    this.watchdog = window.setTimeout(() => this.reopen(), SILENCE);
  }

  reopen() {
    clearTimeout(this.watchdog);
    this.socket.onclose = null;
    this.socket.onmessage = null;
    this.socket.close();
    this.listener.lost();
    if (this.failures) reloadIfSignedOut();

    const delay = Math.min(LONGEST_RETRY, FIRST_RETRY * 2 ** this.failures);
    this.failures += 1;
    setTimeout(() => {
      this.socket = this.open();
    }, delay);
  }

  /** @param {object} message */
  send(message) {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }
}
