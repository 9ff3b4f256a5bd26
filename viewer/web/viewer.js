// What this page shows, kept in step with the display.

import { centredOn, dolly, widen, zoom } from './camera.js';
import { byId, find, openDialog, showText } from './dom.js';
import { Figures } from './figures.js';
import { Link } from './link.js';
import { Motion } from './motion.js';
import { Picker, SCENE_GONE, nameOf, sizeOf } from './picker.js';
import { Player } from './player.js';
import { Screen } from './screen.js';
import { drawFarm } from './topology.js';

/** @typedef {import('./protocol.js').View} View */
/** @typedef {import('./protocol.js').Scene} Scene */

/** How much further away than its home a camera starts, so that the model has a margin. */
const MARGIN = 1.15;
/** A stereo picture's width is a multiple of this. */
const STEREO_STEP = 16;

/** @param {Scene[]} scenes */
const keysOf = (scenes) => scenes.map((scene) => scene.key).join();
/** @param {number} fov In degrees. */
const slopeOf = (fov) => Math.tan((fov * Math.PI) / 360);

export class Viewer {
  constructor() {
    const query = new URLSearchParams(location.search);
    /** The name by which others follow this view. It outlives a reload, and so do their links. */
    this.name = sessionStorage.getItem('name') || crypto.getRandomValues(new Uint32Array(3)).join('');
    sessionStorage.setItem('name', this.name);
    /** The scene that is wanted, and the demo that makes it, if any does. */
    this.key = query.get('scene');
    this.demo = query.get('demo');
    /** The name of the page that this one was opened to follow. */
    this.leader = query.get('follow');
    this.following = Boolean(this.leader);
    /** @type {View | null} The leader's newest view. */
    this.lead = null;
    /** @type {Scene[] | null} What the farm offers; null while it has no master. */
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
      message: (message) => this.handleMessage(message),
      frame: (header, image) => this.show(header, image),
      lost: () => showText('notice', 'The connection to the display was lost. Reconnecting…'),
    });
    this.setScene(null);
  }

  /** @param {import('./protocol.js').Message} message */
  handleMessage(message) {
    if (message.type === 'hello') {
      showText('notice', '');
      this.picker.offer(message);
      this.sendView();
    } else if (message.type === 'farm') {
      drawFarm(message);
      if (message.master) this.setScenes(message.scenes);
      else this.scenes = null;
    } else if (message.type === 'notice') {
      showText('notice', message.text);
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
      byId('stage').setAttribute('aria-busy', 'false');
      if (this.onStill) this.onStill(image);
      this.onStill = null;
    }
  }

  /**
   * Takes the farm's list of scenes, and chooses one if the wanted one is not among them.
   * @param {Scene[]} scenes
   */
  setScenes(scenes) {
    const hasChanged = !this.scenes || keysOf(this.scenes) !== keysOf(scenes);
    this.scenes = scenes;
    this.picker.list(scenes);
    if (hasChanged && this.following) this.follow(true);
    if (!hasChanged || this.findScene() || this.following) return;

    const featured = scenes.filter((scene) => scene.featured).pop();
    const isChosen = new URLSearchParams(location.search).has('scene');
    if (this.demo) {
      this.picker.openDemo(this.demo);
    } else if (featured && !isChosen) {
      this.setKey(featured.key);
    } else if (this.scene) {
      // A scene that was showing may only be on its way back to a restarted master. The display's notice tells of it.
    } else if (isChosen) {
      this.picker.reportSceneGone();
    } else {
      openDialog('scenes');
    }
  }

  /**
   * Shows a scene without putting it in the address, which holds only the user's own choice.
   * @param {string} key
   */
  setKey(key) {
    this.key = key;
    this.picker.close();
    this.findScene();
  }

  /** @param {boolean} turning */
  turn(turning) {
    byId('turn').setAttribute('aria-pressed', String(turning));
    this.motion.turning = turning;
    this.motion.wake();
  }

  /** Shows the wanted scene if the farm has it, and returns whether it has. */
  findScene() {
    const scene = (this.scenes || []).find((scene) => scene.key === this.key);
    if (!scene) return false;
    if (this.picker.saysSceneGone) this.picker.close();
    if (!this.scene || this.scene.key !== scene.key) this.setScene(scene);
    return true;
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
    for (const tool of document.querySelectorAll('.scenic')) tool.toggleAttribute('disabled', !scene);
    if (!scene) return;

    document.title = `${nameOf(scene)} – Scanweave`;
    showText('name', nameOf(scene));
    showText('detail', sizeOf(scene));
    byId('stage').focus();

    this.shading.value = scene.shading;
    this.hse.value = scene.hse;
    this.setSwitch('wireframe', scene.wireframe);
    this.setSwitch('ortho', scene.home.ortho);
    this.player.offer(scene);
    this.reset();
    if (this.following && this.lead) this.copyView(this.lead);
  }

  /** Goes back to the scene's first camera, from further away if the stage is narrower than that was chosen for. */
  reset() {
    if (!this.scene) return;
    const { home, aspect, radius, stereo } = this.scene;
    const [width, height] = this.screen.size();
    const eyes = stereo ? 2 : 1;
    const factor = MARGIN * Math.max(1, (aspect * height * eyes) / width);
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
  setSwitch(name, on) {
    this.switches[name] = on;
    byId(name).setAttribute('aria-pressed', String(on));
  }

  /** Changes the projection, and returns a pose that keeps the target's size: from outside the model, or with the first angle. */
  reproject() {
    const { scene } = this;
    const { pose } = this.motion;
    if (!scene) return pose;
    this.setSwitch('ortho', !this.switches.ortho);
    if (!this.switches.ortho) return dolly(pose, slopeOf(pose.fov) / slopeOf(scene.home.fov));

    const distance = Math.hypot(...pose.eye.map((coordinate, axis) => coordinate - pose.target[axis]));
    return dolly(pose, Math.max(1, (2.5 * scene.radius) / distance));
  }

  /** @param {boolean} following */
  follow(following) {
    if (!this.leader) return;
    this.following = following;
    byId('following').hidden = false;
    const state = this.lead ? 'Following a shared view.' : 'Waiting for the shared view…';
    showText('following-text', following ? state : 'You have your own camera.');
    showText('follow', following ? 'Stop' : 'Follow again');
    if (following && this.lead) {
      this.key = this.lead.scene;
      this.demo = null;
      if (!this.findScene()) showText('following-text', SCENE_GONE);
      this.turn(false);
      this.copyView(this.lead);
    }
  }

  /**
   * Shows what the leader shows.
   * @param {View} lead
   */
  copyView(lead) {
    this.shading.value = lead.shading;
    this.hse.value = lead.hse;
    this.setSwitch('wireframe', lead.wireframe);
    this.setSwitch('ortho', lead.ortho);
    this.player.play(false);
    this.player.show(lead.animation, lead.time);
    this.motion.jumpTo(lead);
  }

  sendView() {
    if (!this.scene) return;
    const id = this.view ? this.view.id + 1 : 1;
    const { eye, target, up, fov } = this.motion.pose;
    const { animation, time } = this.player;
    const size = this.screen.size();
    if (this.scene.stereo) size[0] = STEREO_STEP * Math.ceil(size[0] / STEREO_STEP);
    const style = { shading: this.shading.value, hse: this.hse.value, ...this.switches, animation, time };
    this.view = { id, scene: this.scene.key, size, ...style, eye, target, up, fov };

    this.still = null;
    byId('stage').setAttribute('aria-busy', 'true');
    this.figures.ask(id);
    this.link.send({ type: 'view', ...this.view });
  }
}
