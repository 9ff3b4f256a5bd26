// Chooses a scene: a demo, one that the farm already shows, or files to upload.

import { byId, find, make, openDialog, showText, toast } from './dom.js';

/** @typedef {import('./protocol.js').Scene} Scene */

export const SCENE_GONE = 'That scene is not on the farm now.';

/** @param {Scene} scene */
export const nameOf = (scene) => scene.inputs.map((input) => input.replace(/^.*[\\/]/, '')).join(', ');
/** @param {Scene} scene */
export const sizeOf = (scene) => Object.entries(scene.counts)
  .filter(([, count]) => count)
  .map(([kind, count]) => `${count.toLocaleString('en')} ${kind}`)
  .join(', ');

/** @type {(title: string, about: string, chosen: () => void) => HTMLElement} */
function choice(title, about, chosen) {
  const button = make('button', make('strong', title), make('small', about));
  button.onclick = chosen;
  return make('li', button);
}

/**
 * The files in something that was dropped, each under its path.
 * @param {FileSystemEntry} entry
 * @returns {Promise<[string, File][]>}
 */
async function filesIn(entry) {
  if (entry.isFile) {
    const file = await new Promise((done, failed) => /** @type {FileSystemFileEntry} */ (entry).file(done, failed));
    return [[entry.fullPath.slice(1), file]];
  }

  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  /** @type {[string, File][]} */
  const files = [];
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const batch = await new Promise((done, failed) => reader.readEntries(done, failed));
    if (!batch.length) return files;
    files.push(...(await Promise.all(batch.map(filesIn))).flat());
  }
}

export class Picker {
  /** @param {(key: string, demo?: string) => void} chosen */
  constructor(chosen) {
    this.chosen = chosen;
    this.limit = Infinity;
    /** The keys of the scenes in the list, which is made again only when they change. */
    this.listed = '';
    /** Whether the failure on show is that the wanted scene is missing. That one is withdrawn if the scene comes. */
    this.saysSceneGone = false;
    /** @type {XMLHttpRequest | null} */
    this.request = null;
    const input = find('files', HTMLInputElement);
    input.onchange = () => {
      this.upload(Array.from(input.files || [], (file) => [file.name, file]));
      input.value = '';
    };
    window.addEventListener('dragover', (event) => {
      event.preventDefault();
      document.body.classList.add('dropping');
    });
    window.addEventListener('dragleave', () => document.body.classList.remove('dropping'));
    window.addEventListener('drop', (event) => {
      event.preventDefault();
      document.body.classList.remove('dropping');
      if (event.dataTransfer) this.drop(event.dataTransfer).catch((error) => this.fail(`Cannot read that: ${error.message}`));
    });
  }

  /** @param {import('./protocol.js').Hello} hello */
  offer({ demos, uploadLimit }) {
    this.limit = uploadLimit;
    showText('limit', `Up to ${uploadLimit / 1e6} MB in all.`);
    byId('demos').replaceChildren(...demos.map(({ name, title, about }) => choice(title, about, () => this.openDemo(name))));
  }

  /** @param {Scene[]} scenes */
  list(scenes) {
    const own = scenes.filter((scene) => scene.featured || !scene.inputs[0].startsWith('demo:'));
    const listed = own.map((scene) => scene.key).join();
    if (listed === this.listed) return;
    this.listed = listed;
    byId('shown-title').hidden = !own.length;
    byId('shown').replaceChildren(...own.map((scene) => choice(nameOf(scene), sizeOf(scene), () => {
      this.cancel();
      this.chosen(scene.key);
    })));
  }

  /** @param {DataTransfer} dropped */
  async drop(dropped) {
    const items = Array.from(dropped.items).filter((item) => item.kind === 'file');
    const groups = items.map((item) => {
      const entry = item.webkitGetAsEntry();
      const file = item.getAsFile();
      return entry && entry.isDirectory ? filesIn(entry) : /** @type {[string, File][]} */ (file ? [[file.name, file]] : []);
    });
    this.upload((await Promise.all(groups)).flat());
  }

  /** @param {[string, File][]} files */
  upload(files) {
    const bytes = files.reduce((sum, [, file]) => sum + file.size, 0);
    if (bytes > this.limit) {
      this.fail(`That is ${Math.ceil(bytes / 1e6)} MB, and the limit is ${this.limit / 1e6} MB. Open it with "scanweave view" instead.`);
    } else if (files.length) {
      const form = new FormData();
      for (const [path, file] of files) form.append('file', file, path);
      openDialog('scenes');
      this.post('upload', form);
    }
  }

  /** @param {string} name */
  openDemo(name) {
    this.post(`demos/${encodeURIComponent(name)}`, null, name);
  }

  /**
   * @param {string} path
   * @param {FormData | null} form
   * @param {string} [demo]
   */
  post(path, form, demo) {
    this.cancel();
    const request = new XMLHttpRequest();
    const progress = find('progress', HTMLProgressElement);
    /** @param {number} share */
    const showProgress = (share) => {
      showText('loading-text', share < 1 ? `Uploading… ${Math.floor(share * 100)}%` : 'Reading the scene…');
      if (share < 1) progress.value = share;
      else progress.removeAttribute('value');
    };
    this.setFailure('');
    byId('loading').hidden = false;
    showProgress(form ? 0 : 1);

    request.upload.onprogress = ({ loaded, total }) => showProgress(loaded / total);
    request.onloadend = () => {
      byId('loading').hidden = true;
      if (request.status !== 200) {
        this.fail(request.responseText || 'The connection was lost.');
        return;
      }
      const { key, warnings } = JSON.parse(request.responseText);
      if (warnings.length) toast(warnings.join('\n'));
      this.chosen(key, demo);
    };
    this.request = request;
    request.open('POST', path);
    request.send(form);
  }

  /** Gives up what is loading, for a newer choice. */
  cancel() {
    if (!this.request) return;
    this.request.onloadend = null;
    this.request.abort();
    byId('loading').hidden = true;
  }

  /** @param {string} reason */
  fail(reason) {
    this.setFailure(reason);
    openDialog('scenes');
  }

  reportSceneGone() {
    this.fail(SCENE_GONE);
    this.saysSceneGone = true;
  }

  close() {
    this.setFailure('');
    find('scenes', HTMLDialogElement).close();
  }

  /** @param {string} text Empty for none. */
  setFailure(text) {
    showText('failure', text);
    this.saysSceneGone = false;
  }
}
