// Small helpers for the page. Text from users and nodes only ever goes in through `textContent`.

/**
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} kind
 * @returns {T}
 */
export function find(id, kind) {
  const element = document.getElementById(id);
  if (!(element instanceof kind)) throw new Error(`the page has no ${id}`);
  return element;
}

/** @param {string} id */
export const byId = (id) => find(id, HTMLElement);

/**
 * @param {string} tag
 * @param {...(string | Node)} children
 */
export function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

/**
 * Shows some text in an element, or hides the element if there is none.
 * @param {string} id
 * @param {string} text
 */
export function showText(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

let toastTimer = 0;

/** @param {string} text */
export function toast(text) {
  showText('toast', text);
  clearTimeout(toastTimer);
  toastTimer = window.setTimeout(() => showText('toast', ''), 2000 + 50 * text.length);
}

/** @param {string} id */
export function openDialog(id) {
  const dialog = find(id, HTMLDialogElement);
  // A click on the backdrop has the dialog itself as its target.
  dialog.onclick = (event) => {
    if (event.target === dialog) dialog.close();
  };
  if (!dialog.open) dialog.showModal();
}

/**
 * Copies text, or shows it to be copied by hand: a page on plain HTTP has no clipboard.
 * @param {string} text
 * @param {string} done
 */
export async function copy(text, done) {
  const box = find('copy-text', HTMLTextAreaElement);
  box.value = text;
  try {
    await navigator.clipboard.writeText(text);
    toast(done);
  } catch {
    openDialog('copy');
    box.select();
  }
}

/**
 * A colour that is far from those of the workers just before and after.
 * @param {number} worker
 */
export const workerColour = (worker) => `hsl(${(worker * 137.5 + 70) % 360} 85% 62%)`;
