// The screen and its controls. What it draws is a waterfall or traces.

import { byId, element, setText, whole, words } from "./dom.js";
import { Traces } from "./traces.js";
import { Waterfall } from "./waterfall.js";

const PAGE_CHANNELS = 8;
const COLOURS = ["panel", "line", "soft", "faint", "ink", "trace", "spike", "lines", "missing"];

// One node, and one page of its channels.
class View {
  strips = 0;

  constructor(node, page) {
    this.node = node;
    this.page = page;
    const Picture = node.kind === "lines" ? Waterfall : Traces;
    this.picture = new Picture(node.received !== node.name);
  }

  query() {
    return { node: this.node.name, page: this.page, strips: this.strips };
  }
}

export class Scope {
  #canvas = byId("screen").querySelector("canvas");
  #paused = false;
  #frame = 0;
  #colours;

  constructor() {
    const canvas = this.#canvas;
    const steer = (action) => (event) => {
      action(this.view.picture, event);
      this.#drawSoon();
    };
    byId("pause").onclick = () => this.#pause(!this.#paused);
    byId("zoom-in").onclick = steer((picture) => picture.zoom(2, 0.5));
    byId("zoom-out").onclick = steer((picture) => picture.zoom(0.5, 0.5));
    byId("fit").onclick = steer((picture) => (byId("fit").ariaPressed = picture.fitsCleaned = !picture.fitsCleaned));
    byId("previous").onclick = () => this.look(this.view.node, this.view.page - 1);
    byId("next").onclick = () => this.look(this.view.node, this.view.page + 1);
    canvas.onwheel = steer((picture, event) => {
      event.preventDefault();
      picture.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX / canvas.clientWidth);
    });
    canvas.onpointermove = steer((picture, event) => {
      if (event.buttons !== 1) return;
      if (!this.#paused) this.#pause(true);
      picture.pan(event.movementX, event.movementY);
    });
    new ResizeObserver(() => this.redraw()).observe(byId("screen"));
  }

  look(node, page = 0) {
    this.view = new View(node, page);
    this.#pause(false);
    setText(byId("viewed"), node.name);
    byId("channels").replaceChildren();
    byId("empty").hidden = false;
    byId("fit").hidden = node.kind === "lines" || node.received === node.name;
    byId("fit").ariaPressed = false;
    for (const key of document.querySelectorAll("[data-kind]")) key.hidden = key.dataset.kind !== node.kind;
  }

  show(news) {
    const { node, picture } = this.view;
    this.view.strips = news.serial;
    if (!news.stream) return;
    setText(byId("stream"), news.stream + (node.received === node.name ? "" : ` · received from ${node.received}`));
    this.#showChannels(news);
    if (this.#paused) return;
    picture.add(news);
    setText(byId("thinning"), thinning(news));
    byId("empty").hidden = !picture.isEmpty;
    this.#drawSoon();
  }

  // After a change of size or theme.
  redraw() {
    this.#colours = null;
    this.#drawSoon();
  }

  #pause(paused) {
    this.#paused = byId("pause").ariaPressed = paused;
    setText(byId("pause"), paused ? "Resume" : "Pause");
    this.view.picture.hold(paused);
    this.#drawSoon();
  }

  #showChannels({ channels, units, noise, width }) {
    const list = byId("channels");
    if (!list.children.length) {
      const label = (name) => [element("span", { className: "name" }, name), element("span", { className: "soft" })];
      list.append(...channels.map((name) => element("li", {}, ...label(name))));
    }
    channels.forEach((_, index) => {
      const facts = [units[index], noise[index] != null && `noise ${words(noise[index])}`];
      setText(list.children[index].lastChild, facts.filter(Boolean).join(" · "));
    });
    const first = this.view.page * PAGE_CHANNELS;
    byId("paging").hidden = !channels.length || channels.length === width;
    byId("previous").disabled = !first;
    byId("next").disabled = first + channels.length === width;
    setText(byId("page"), `${first + 1}–${first + channels.length}${width ? ` of ${whole(width)}` : ""}`);
  }

  #drawSoon() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      const canvas = this.#canvas;
      const { clientWidth: width, clientHeight: height } = canvas;
      canvas.width = Math.round(width * devicePixelRatio);
      canvas.height = Math.round(height * devicePixelRatio);
      const pen = canvas.getContext("2d");
      pen.scale(devicePixelRatio, devicePixelRatio);
      pen.font = `10.5px ${getComputedStyle(canvas).getPropertyValue("--mono")}`;
      this.#colours ??= themeColours(canvas);
      const { picture } = this.view;
      if (picture.isEmpty) return;
      picture.draw(pen, width, height, this.#colours);
      canvas.ariaLabel = picture.caption;
      if (picture.isMoving) this.#drawSoon();
    });
  }
}

function themeColours(probe) {
  const resolved = COLOURS.map((name) => {
    probe.style.color = `var(--${name})`;
    return [name, getComputedStyle(probe).color];
  });
  return Object.fromEntries(resolved);
}

function thinning({ step, look }) {
  if (step === 1) return "every row";
  if (look === step) return `extremes of each ${whole(step)} rows`;
  return `sampled: ${whole(look)} of each ${whole(step)} rows`;
}
