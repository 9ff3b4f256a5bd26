// What this page shows, kept in step with the display.

import { centredOn, dolly, widen, zoom } from './camera.js';
import { find, openDialog, part, say } from './dom.js';
import { Figures } from './figures.js';
import { Link } from './link.js';
import { Motion } from './motion.js';
import { Picker, nameOf, sizeOf } from './picker.js';
import { Player } from './player.js';
import { Screen } from './screen.js';
import { drawFarm } from './topology.js';

/** @typedef {import('./protocol.js').View} View */
/** @typedef {import('./protocol.js').Scene} Scene */

const GONE = 'That scene is not on the farm now.';

export class Viewer {
  constructor() {
    const query = new URLSearchParams(location.search);
    /** The name by which others follow this view. It outlives a reload, and so do their links. */
    this.name = sessionStorage.getItem('name') || crypto.getRandomValues(new Uint32Array(3)).join('');
    sessionStorage.setItem('name', this.name);
    /** The scene that is wanted, and the demo that makes it, if any does. */
    this.key = query.get('scene');
    this.demo = query.get('demo');
    this.leader = query.get('follow');
    this.following = Boolean(this.leader);
    /** @type {View | null} */
    this.lead = null;
    /** @type {Scene[] | null} */
    this.scenes = null;
    /** @type {Scene | null} */
    this.scene = null;
    /** @type {View | null} */
    this.view = null;
    /** @type {Blob | null} The lossless frame of the view, once it has come. */
    this.still = null;
    /** @type {((still: Blob) => void) | null} */
    this.onStill = null;
    this.shading = find('shading', HTMLSelectElement);
    this.hse = find('hse', HTMLSelectElement);
    this.switches = { wireframe: false, ortho: false };
    this.player = new Player(() => this.motion.wake());
    this.figures = new Figures();
    this.motion = new Motion(() => this.sendView());
    this.screen = new Screen(() => this.motion.wake());
    this.picker = new Picker((key, demo) => this.choose(key, demo));
    this.link = new Link(new URLSearchParams({ name: this.name, follow: this.leader || '' }), {
      message: (message) => this.hear(message),
      frame: (header, image) => this.show(header, image),
      lost: () => say('notice', 'The connection to the display was lost. Reconnecting…'),
    });
    this.setScene(null);
  }

  /** @param {import('./protocol.js').Message} message */
  hear(message) {
    if (message.type === 'hello') {
      say('notice', '');
      this.picker.offer(message);
      this.sendView();
    } else if (message.type === 'farm') {
      drawFarm(message);
      if (message.master) this.list(message.scenes);
      else this.scenes = null;
    } else if (message.type === 'notice') {
      say('notice', message.text);
    } else if (message.type === 'picked' && message.point) {
      this.motion.glideTo(centredOn(this.motion.pose, message.point));
    } else if (message.type === 'lead') {
      this.lead = message.view;
      this.follow(this.following);
    }
  }

  /**
   * @param {import('./protocol.js').FrameHeader} header
   * @param {Blob} image
   */
  async show(header, image) {
    await this.screen.show(header, image);
    this.figures.show(header, image.size);
    if (header.final && this.view && header.id === this.view.id) {
      this.still = image;
      part('stage').setAttribute('aria-busy', 'false');
      if (this.onStill) this.onStill(image);
      this.onStill = null;
    }
  }

  /** @param {Scene[]} scenes */
  list(scenes) {
    const isNews = !this.scenes || this.scenes.map((it) => it.key).join() !== scenes.map((it) => it.key).join();
    this.scenes = scenes;
    this.picker.list(scenes);
    if (isNews && this.following) this.follow(true);
    if (!isNews || this.findScene() || this.following) return;
    const featured = scenes.filter((scene) => scene.featured).pop();
    const isChosen = new URLSearchParams(location.search).has('scene');
    if (this.demo) this.picker.openDemo(this.demo);
    else if (featured && !isChosen) this.setKey(featured.key);
    // A scene that was showing may only be on its way back to a restarted master. The display's notice tells of it.
    else if (this.scene) return;
    else if (isChosen) this.picker.fail(GONE);
    else openDialog('scenes');
  }

  /**
   * Shows a scene without putting it in the address, which holds only the user's own choice.
   * @param {string} key
   */
  setKey(key) {
    this.key = key;
    this.closePicker();
    this.findScene();
  }

  /** @param {boolean} turning */
  turn(turning) {
    part('turn').setAttribute('aria-pressed', String(turning));
    this.motion.turning = turning;
    this.motion.wake();
  }

  /** Shows the wanted scene if the farm has it, and returns whether it has. */
  findScene() {
    const scene = (this.scenes || []).find((scene) => scene.key === this.key);
    if (!scene) return false;
    if (part('failure').textContent === GONE) this.closePicker();
    if (!this.scene || this.scene.key !== scene.key) this.setScene(scene);
    return true;
  }

  closePicker() {
    say('failure', '');
    find('scenes', HTMLDialogElement).close();
  }

  /**
   * @param {string} key
   * @param {string} [demo]
   */
  choose(key, demo) {
    this.demo = demo || null;
    history.replaceState(null, '', `?${new URLSearchParams(demo ? { demo } : { scene: key })}`);
    this.follow(false);
    this.setKey(key);
  }

  /** @param {Scene | null} scene */
  setScene(scene) {
    this.scene = scene;
    document.querySelectorAll('.scenic').forEach((tool) => tool.toggleAttribute('disabled', !scene));
    if (!scene) return;
    document.title = `${nameOf(scene)} – Scanweave`;
    say('name', nameOf(scene));
    say('detail', sizeOf(scene));
    part('stage').focus();
    this.shading.value = scene.shading;
    this.hse.value = scene.hse;
    this.set('wireframe', scene.wireframe);
    this.set('ortho', scene.home.ortho);
    this.player.offer(scene);
    this.reset();
    if (this.following && this.lead) this.takeLead(this.lead);
  }

  reset() {
    if (!this.scene) return;
    const [{ home, aspect, radius }, [width, height]] = [this.scene, this.screen.size()];
    const factor = 1.15 * Math.max(1, (aspect * height * (this.scene.stereo ? 2 : 1)) / width);
    this.motion.jumpTo(aspect ? this.zoomed(home, factor, radius) : home);
  }

  /**
   * @param {import('./protocol.js').Pose} pose
   * @param {number} factor
   * @param {number} radius
   */
  zoomed(pose, factor, radius) {
    return this.switches.ortho ? widen(pose, factor) : zoom(pose, factor, radius);
  }

  /**
   * @param {'wireframe' | 'ortho'} name
   * @param {boolean} on
   */
  set(name, on) {
    this.switches[name] = on;
    part(name).setAttribute('aria-pressed', String(on));
  }

  /** Changes the projection, and returns a pose that keeps the target's size: from outside the model, or with the first angle. */
  reproject() {
    const [{ scene, motion: { pose } }, slope] = [this, (/** @type {number} */ fov) => Math.tan((fov * Math.PI) / 360)];
    if (!scene) return pose;
    this.set('ortho', !this.switches.ortho);
    const distance = Math.hypot(...pose.eye.map((at, axis) => at - pose.target[axis]));
    return dolly(pose, this.switches.ortho ? Math.max(1, (2.5 * scene.radius) / distance) : slope(pose.fov) / slope(scene.home.fov));
  }

  /** @param {boolean} following */
  follow(following) {
    if (!this.leader) return;
    this.following = following;
    part('following').hidden = false;
    const state = this.lead ? 'Following a shared view.' : 'Waiting for the shared view…';
    say('following-text', following ? state : 'You have your own camera.');
    say('follow', following ? 'Stop' : 'Follow again');
    if (following && this.lead) {
      [this.key, this.demo] = [this.lead.scene, null];
      if (!this.findScene()) say('following-text', GONE);
      this.turn(false);
      this.takeLead(this.lead);
    }
  }

  /** @param {View} lead */
  takeLead(lead) {
    this.shading.value = lead.shading;
    this.hse.value = lead.hse;
    this.set('wireframe', lead.wireframe);
    this.set('ortho', lead.ortho);
    this.player.play(false);
    this.player.show(lead.animation, lead.time);
    this.motion.jumpTo(lead);
  }

  sendView() {
    if (!this.scene) return;
    const id = this.view ? this.view.id + 1 : 1;
    const [{ eye, target, up, fov }, { animation, time }, size] = [this.motion.pose, this.player, this.screen.size()];
    if (this.scene.stereo) size[0] = 16 * Math.ceil(size[0] / 16);
    const style = { shading: this.shading.value, hse: this.hse.value, ...this.switches, animation, time };
    this.view = { id, scene: this.scene.key, size, ...style, eye, target, up, fov };
    this.still = null;
    part('stage').setAttribute('aria-busy', 'true');
    this.figures.ask(id);
    this.link.send({ type: 'view', ...this.view });
  }
}
