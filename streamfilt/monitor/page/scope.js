// The screen and its controls. What it draws is a waterfall or traces.

import { byId, element, setText, whole, words } from "./dom.js";
import { Traces } from "./traces.js";
import { Waterfall } from "./waterfall.js";

const PAGE_CHANNELS = 8; // as in scopes.py
const HELD_ANSWERS = 150; // half a minute's, kept during a pause
const COLOURS = ["panel", "raised", "line", "soft", "faint", "ink", "trace", "spike", "lines", "missing"];

// One node, and one page of its channels.
class View {
  strips = 0; // the serial number of the last one that came
  held = [];

  constructor(node, page) {
    this.node = node;
    this.page = page;
    this.isPaired = node.received !== node.name;
    this.picture = node.kind === "lines" ? new Waterfall(this.isPaired) : new Traces();
  }

  query() {
    return { node: this.node.name, page: this.page, strips: this.strips };
  }
}

export class Scope {
  view;
  #canvas = byId("screen").querySelector("canvas");
  #paused = false;
  #pointer = null;
  #frame = 0;
  #style = null;

  constructor() {
    const steer = (action) => (event) => {
      action(this.view.picture, event);
      this.#drawSoon();
    };
    byId("pause").onclick = () => this.#pause(!this.#paused);
    byId("zoom-in").onclick = steer((picture) => picture.zoom(2));
    byId("zoom-out").onclick = steer((picture) => picture.zoom(0.5));
    byId("fit").onclick = steer((picture) => {
      picture.fitsCleaned = !picture.fitsCleaned;
      byId("fit").ariaPressed = picture.fitsCleaned;
    });
    byId("previous").onclick = () => this.look(this.view.node, this.view.page - 1);
    byId("next").onclick = () => this.look(this.view.node, this.view.page + 1);
    this.#canvas.onwheel = steer((picture, event) => {
      event.preventDefault();
      picture.zoom(event.deltaY < 0 ? 1.25 : 0.8, this.#pointer);
    });
    this.#canvas.onpointermove = steer((picture, event) => {
      this.#pointer = { x: event.offsetX, y: event.offsetY };
      if (event.buttons !== 1) return;
      if (!this.#paused) this.#pause(true);
      picture.pan(event.movementX, event.movementY);
    });
    this.#canvas.onpointerleave = steer(() => (this.#pointer = null));
    new ResizeObserver(() => this.redraw()).observe(byId("screen"));
  }

  look(node, page = 0) {
    this.view = new View(node, page);
    this.#pause(false);
    setText(byId("viewed"), node.name);
    this.#canvas.ariaLabel = "";
    byId("channels").replaceChildren();
    byId("empty").hidden = false;
    byId("fit").hidden = node.kind === "lines" || !this.view.isPaired;
    byId("fit").ariaPressed = false;
    for (const key of document.querySelectorAll("[data-kind]")) key.hidden = key.dataset.kind !== node.kind;
  }

  show(news) {
    const view = this.view;
    view.strips = news.serial;
    if (!news.stream) return;
    setText(byId("stream"), news.stream + (view.isPaired ? ` · received from ${view.node.received}` : ""));
    setText(byId("thinning"), thinning(news));
    this.#showChannels(news);
    view.held = [...view.held, news].slice(-HELD_ANSWERS);
    if (!this.#paused) this.#catchUp();
  }

  // After a change of size or theme.
  redraw() {
    this.#style = null;
    this.#drawSoon();
  }

  #pause(paused) {
    this.#paused = paused;
    byId("pause").ariaPressed = paused;
    setText(byId("pause"), paused ? "Resume" : "Pause");
    if (!paused) this.#catchUp();
    this.view.picture.hold(paused);
    this.#drawSoon();
  }

  #catchUp() {
    const { held, picture } = this.view;
    for (const news of held.splice(0)) picture.add(news);
    byId("empty").hidden = !picture.isEmpty;
    this.#drawSoon();
  }

  #showChannels({ channels, units, noise, width }) {
    const list = byId("channels");
    while (list.children.length < channels.length) {
      list.append(
        element("li", {}, element("span", { className: "name" }), element("span", { className: "soft" })),
      );
    }
    channels.forEach((name, index) => {
      const facts = [units[index], noise[index] != null && `σ ${words(noise[index])}`];
      setText(list.children[index].firstChild, name);
      setText(list.children[index].lastChild, facts.filter(Boolean).join(" · "));
    });
    // The number of interleaved series is not known, so they have no `width`.
    const first = this.view.page * PAGE_CHANNELS;
    const isLast = channels.length < PAGE_CHANNELS || first + channels.length === width;
    byId("paging").hidden = !first && isLast;
    byId("previous").disabled = !first;
    byId("next").disabled = isLast;
    setText(byId("page"), `${first + 1}–${first + channels.length}${width ? ` of ${whole(width)}` : ""}`);
  }

  #drawSoon() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  #draw() {
    const canvas = this.#canvas;
    const { clientWidth: width, clientHeight: height } = canvas;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    const { picture } = this.view;
    if (picture.isEmpty) return;
    this.#style ??= styleOf(canvas);
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = this.#style.font;
    picture.draw({ pen, width, height, pointer: this.#pointer, ...this.#style });
    canvas.ariaLabel = picture.caption;
    setText(byId("cursor"), picture.cursor);
    if (picture.isMoving) this.#drawSoon();
  }
}

// What the style sheets say of the canvas, which cannot read them by itself.
function styleOf(canvas) {
  const style = getComputedStyle(canvas);
  const colours = COLOURS.map((name) => {
    canvas.style.color = `var(--${name})`;
    return [name, style.color];
  });
  return {
    colours: Object.fromEntries(colours),
    font: `10.5px ${style.getPropertyValue("--mono")}`,
    axis: parseFloat(style.getPropertyValue("--axis")),
    heading: parseFloat(style.getPropertyValue("--heading")),
  };
}

function thinning({ step, look, stride }) {
  const columns = stride > 1 ? `, extremes of each ${stride} columns` : "";
  if (step === 1) return `every row${columns}`;
  if (look === step) return `extremes of each ${whole(step)} rows${columns}`;
  return `sampled: ${whole(look)} of each ${whole(step)} rows${columns}`;
}
