// Samples: a lane for each channel, over one axis of rows.

import { clamp, rowAxis } from "./axes.js";
import { Frame } from "./bins.js";
import { Lane } from "./lane.js";
import { place, whole } from "./words.js";

const FIRST_ROWS = 100; // across the screen, before that many have come
const USUAL_ROWS = 2400; // or, for a fast stream, about as many as come in 3 s
const EVENT_ROWS = 80; // of one series, around an event
const RIGHT = 16; // pixels, as are the next three
const BOTTOM = 24;
const TICK_SPACING = 130;
const NEAR = 12; // to a row of a series, which counts as pointing at it

export class Traces {
  isUpright = false; // rows run from left to right
  fitsCleaned = false;
  caption = "";
  reading = "";
  thinning = "";
  #rows = null;
  #received = new Frame();
  #cleaned = new Frame();
  #facts = { channels: [] };
  #usual = USUAL_ROWS;
  #box = { left: 0, width: 1, height: 1 };

  get isEmpty() {
    return !this.#rows?.output;
  }

  get eventSpan() {
    return EVENT_ROWS * (this.#facts.interleaved ? Math.min(this.#facts.lanes / this.#facts.pixels, 100) : 1);
  }

  // Returns the rows that suit the screen.
  fit({ width, height, axis }, facts) {
    this.#facts = facts;
    this.#box = { left: axis, width: Math.max(1, width - axis - RIGHT), height: height - BOTTOM };
    while (this.#usual < 1.5 * facts.rate) this.#usual *= 2;
    return clamp(facts.stop - facts.start, FIRST_ROWS, this.#usual);
  }

  // Rows to a bin.
  step({ span }) {
    return 2 ** Math.max(0, Math.round(Math.log2(span / this.#box.width)));
  }

  // It reaches beyond the screen, so that a small move needs no new rows.
  window(viewport) {
    const { goal, span, stop } = viewport;
    const step = this.step(viewport);
    const unit = step * Math.ceil(span / 4 / step);
    const start = Math.max(0, (Math.floor((goal - span) / unit) - 1) * unit);
    return { start, stop: Math.min(stop, (Math.ceil(goal / unit) + 1) * unit), step };
  }

  lacking(window) {
    return window;
  }

  take(rows) {
    if (rows === this.#rows) return;
    [this.#rows, this.#received, this.#cleaned] = [rows, new Frame(rows.received), new Frame(rows.output)];
  }

  // A point of the screen, as a share of the rows in view and as a lane.
  locate({ x, y }) {
    const { left, width, height } = this.#box;
    const lanes = this.#facts.channels.length;
    return { share: (x - left) / width, across: clamp(Math.floor((y / height) * lanes), 0, lanes - 1) };
  }

  // Returns the share of the screen by which the rows move.
  drag(right) {
    return -right / this.#box.width;
  }

  draw(screen, viewport, cursor, episodes) {
    const { pen, width, colours, heading } = screen;
    const { from, to, span } = viewport;
    const { channels, clock, interleaved, step: group, look } = this.#facts;
    const x = (row) => this.#box.left + ((row - from) / span) * this.#box.width;
    const size = this.step(viewport);
    const laneHeight = this.#box.height / channels.length;
    const lanes = channels.map((_, lane) => {
      const bins = (frame) => frame.bins(lane, from - size, Math.ceil(to), size);
      const top = lane * laneHeight;
      const box = { left: x(from), right: x(to), top: top + heading, bottom: top + laneHeight };
      const rows = { x, gap: interleaved ? Infinity : size };
      return new Lane(screen, box, rows, bins(this.#received), bins(this.#cleaned), this.fitsCleaned);
    });
    const all = lanes.slice(0, interleaved ? undefined : 1).flatMap((lane) => lane.cleaned);
    all.sort((one, other) => one.first - other.first);
    drawRowAxis(screen, rowAxis(all, viewport, clock, this.#box.width / TICK_SPACING), x);
    let marks = 0;
    for (const [index, lane] of lanes.entries()) {
      pen.fillStyle = colours.line;
      pen.fillRect(0, Math.round((index + 1) * laneHeight), width, 1);
      marks += lane.draw(episodes.filter((episode) => episode.lane === index));
    }
    this.caption = `Rows ${whole(Math.max(0, from))} to ${whole(to)}, with ${marks} marks of damage`;
    this.thinning = size > 1 ? `extremes of each ${whole(size)} rows` : "every row";
    if (all.some((bin) => bin.isWide)) this.thinning = "bands: extremes of older rows";
    if (look < group) this.thinning = `sampled: ${whole(look)} of each ${whole(group)} rows`;
    this.reading = cursor
      ? this.#read(screen, lanes, cursor, x, interleaved ? (NEAR * span) / this.#box.width : 0)
      : "";
  }

  #read({ pen, colours }, lanes, { row, across }, x, slack) {
    pen.fillStyle = colours.soft;
    pen.fillRect(Math.round(x(row)), 0, 1, this.#box.height);
    const found = lanes.map((lane) => lane.label(row, slack))[across];
    const { channels, clock } = this.#facts;
    if (!found) return `row ${whole(row)} · ${channels[across]}: no value`;
    return `${place(found.bin, clock)} · ${channels[across]}: ${found.text}${found.flags && ` (${found.flags})`}`;
  }
}

function drawRowAxis({ pen, width, height, colours }, { title, marks }, x) {
  const bottom = height - BOTTOM;
  pen.fillStyle = colours.raised;
  for (const { row } of marks) pen.fillRect(Math.round(x(row)), 0, 1, bottom);
  pen.fillStyle = colours.soft;
  pen.fillText(title, 8, bottom + 16);
  pen.textAlign = "center";
  let free = 16 + pen.measureText(title).width;
  for (const { row, text } of marks) {
    const half = pen.measureText(text).width / 2;
    if (x(row) - half < free || x(row) + half > width) continue;
    pen.fillText(text, x(row), bottom + 16);
    free = x(row) + half + 8;
  }
}
