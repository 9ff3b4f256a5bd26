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
    const acknowledge = () => socket === this.socket && this.send({ type: 'ack' });
    let shown = Promise.resolve();
    socket.binaryType = 'arraybuffer';
    socket.onclose = () => this.reopen();
    socket.onmessage = ({ data }) => {
      this.failures = 0;
      this.expectMore();
      if (typeof data === 'string') {
        const message = JSON.parse(data);
        if (message.type === 'hello') acknowledge();
        this.listener.message(message);
        return;
      }
      const length = new DataView(data).getUint32(0, true);
      const header = JSON.parse(new TextDecoder().decode(new Uint8Array(data, 4, length)));
      const image = new Blob([new Uint8Array(data, 4 + length)], { type: header.final ? 'image/png' : 'image/jpeg' });
      // One at a time, so that frames show in order, and a slow page slows the stream.
      shown = shown.then(() => this.listener.frame(header, image)).catch(console.error).then(() => void acknowledge());
    };
    this.expectMore();
    return socket;
  }

  expectMore() {
    clearTimeout(this.watchdog);
    this.watchdog = window.setTimeout(() => this.reopen(), SILENCE);
  }

  reopen() {
    clearTimeout(this.watchdog);
    this.socket.onclose = this.socket.onmessage = null;
    this.socket.close();
    this.listener.lost();
    // A socket does not say why it was refused. If the token has changed, the page must ask for it again.
    if (this.failures) fetch('.', { method: 'HEAD' }).then(({ status }) => status === 401 && location.reload(), () => {});
    setTimeout(() => (this.socket = this.open()), Math.min(3000, 250 * 2 ** this.failures++));
  }

  /** @param {object} message */
  send(message) {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }
}
