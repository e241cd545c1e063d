// Samples: a lane for each channel, over one axis of rows.

import { clamp, ticks } from "./axes.js";
import { whole } from "./dom.js";
import { Glide } from "./glide.js";
import { History, KEPT } from "./history.js";
import { Lane } from "./lane.js";

const FEWEST_ROWS = 16;
const FIRST_ROWS = 100; // across the screen, before that many have come
const SHOWN = 2400; // most buckets across the screen, until the user zooms
const RIGHT = 16; // pixels, as are the next two
const BOTTOM = 24;
const TICK_SPACING = 130;

export class Traces {
  fitsCleaned = false;
  caption = "";
  cursor = "";
  #received = new History();
  #cleaned = new History();
  #end = new Glide();
  #span = null; // rows across the screen, once the user has zoomed
  #step = 1;
  #channels = 0;
  #held = false;
  #left = 0;
  #pixels = 1;

  get isEmpty() {
    return this.#end.target === null;
  }

  get isMoving() {
    return this.#end.isMoving;
  }

  get #rows() {
    return this.#span ?? clamp(this.#end.value - this.#cleaned.first, FIRST_ROWS, SHOWN * this.#step);
  }

  add({ received, output, channels, step }) {
    for (const strip of received) this.#received.add(strip);
    for (const strip of output) this.#cleaned.add(strip);
    this.#step = step;
    this.#channels = channels.length;
    if (output.length) this.#end.moveTo(this.#cleaned.last);
  }

  hold(held) {
    this.#held = held;
    if (!this.isEmpty) this.#end.jumpTo(this.#cleaned.last);
  }

  // While paused, the rows at the pointer stay in place.
  zoom(factor, pointer) {
    if (this.isEmpty) return;
    const before = this.#rows;
    const share = pointer ? clamp((pointer.x - this.#left) / this.#pixels, 0, 1) : 0.5;
    this.#span = clamp(before / factor, FEWEST_ROWS, KEPT * this.#step);
    if (this.#held) this.#moveEnd((this.#span - before) * (1 - share));
  }

  pan(pixels) {
    if (this.isEmpty) return;
    this.#span = this.#rows;
    this.#moveEnd((-pixels / this.#pixels) * this.#span);
  }

  #moveEnd(rows) {
    const { first, last } = this.#cleaned;
    this.#end.jumpTo(clamp(this.#end.target + rows, Math.min(first + this.#span, last), last));
  }

  draw(screen) {
    const { pen, width, height, colours, axis, heading, pointer } = screen;
    this.#left = axis;
    this.#pixels = width - axis - RIGHT;
    const span = this.#rows;
    const to = this.#end.value;
    const from = to - span;
    const x = (row) => axis + ((row - from) / span) * this.#pixels;
    drawRowAxis(screen, ticks(Math.max(0, from), to, this.#pixels / TICK_SPACING, 1), x);

    const size = 2 ** Math.max(0, Math.round(Math.log2(span / this.#pixels)));
    const laneHeight = (height - BOTTOM) / this.#channels;
    const lanes = Array.from({ length: this.#channels }, (_, channel) => {
      const bins = (history) => history.bins(channel, from - this.#step, to + this.#step, size);
      const top = channel * laneHeight;
      const box = { left: axis, right: width - RIGHT, top: top + heading, bottom: top + laneHeight };
      pen.fillStyle = colours.line;
      pen.fillRect(0, Math.round(box.bottom), width, 1);
      return new Lane(screen, box, x, bins(this.#received), bins(this.#cleaned), this.fitsCleaned);
    });
    const marks = lanes.reduce((count, lane) => count + lane.draw(), 0);
    this.caption = `Rows ${whole(Math.max(0, from))} to ${whole(to)}, with ${marks} marks of damage`;

    const row = pointer && Math.round(from + ((pointer.x - axis) / this.#pixels) * span);
    this.cursor = pointer && row >= Math.max(0, from) && row <= to ? `row ${whole(row)}` : "";
    if (!this.cursor) return;
    pen.fillStyle = colours.soft;
    pen.fillRect(Math.round(x(row)), 0, 1, height - BOTTOM);
    for (const lane of lanes) lane.label(row);
  }
}

function drawRowAxis({ pen, width, height, colours }, rows, x) {
  const bottom = height - BOTTOM;
  pen.fillStyle = colours.raised;
  for (const row of rows) pen.fillRect(Math.round(x(row)), 0, 1, bottom);
  pen.fillStyle = colours.soft;
  pen.fillText("ROW", 14, bottom + 16);
  pen.textAlign = "center";
  for (const row of rows) {
    const half = pen.measureText(whole(row)).width / 2;
    if (x(row) + half < width && x(row) - half > 44) pen.fillText(whole(row), x(row), bottom + 16);
  }
}
