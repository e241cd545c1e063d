// Samples: a lane for each channel, with the received trace behind the cleaned one and a mark at each repair.

import { DAMAGED, decode, LINE, MISSING, REPAIRED } from "./api.js";
import { clamp, ticks, tickText } from "./axes.js";
import { whole } from "./dom.js";
import { Glide } from "./glide.js";

const KEPT = 60_000; // buckets
const SHOWN = 2400; // most buckets across the screen, until the user zooms
const LEFT = 72, RIGHT = 16, BOTTOM = 24, HEADING = 24; // pixels

// The buckets of one node, oldest first.
class History {
  #strips = [];
  #count = 0;

  get first() {
    return this.#strips[0]?.rows[0];
  }

  get last() {
    return this.#strips.at(-1)?.rows.at(-1);
  }

  add({ rows, step, columns, low, high, flags }) {
    // A restarted worker goes back to its checkpoint.
    while (rows[0] < this.last) this.#count -= this.#strips.pop().rows.length;
    this.#strips.push({ rows, step, columns, low: decode(low), high: decode(high), flags: decode(flags) });
    this.#count += rows.length;
    while (this.#count > KEPT) this.#count -= this.#strips.shift().rows.length;
  }

  // A channel's extremes and flags in bins of `size` rows. Bins are fixed by row, so they scroll without shimmer.
  bins(channel, from, to, size) {
    const bins = [];
    let bin, expected;
    for (const { rows, step, columns, low, high, flags } of this.#strips) {
      if (rows.at(-1) < from || rows[0] > to) continue;
      for (let index = 0; index < rows.length; index++) {
        const row = rows[index], at = index * columns + channel;
        const isAfterGap = row > expected;
        expected = row + step;
        if (isAfterGap && bin) bin.ends = true;
        if (row < from || row > to || (Number.isNaN(low[at]) && !flags[at])) continue;
        const start = row - (row % size);
        if (bin?.row !== start) bins.push((bin = { row: start, low: Infinity, high: -Infinity, flags: 0 }));
        if (Number.isFinite(low[at])) bin.low = Math.min(bin.low, low[at]);
        if (Number.isFinite(high[at])) bin.high = Math.max(bin.high, high[at]);
        bin.flags |= flags[at];
      }
    }
    return bins;
  }
}

export class Traces {
  fitsCleaned = false;
  caption = "";
  #received = new History();
  #cleaned = new History();
  #end = new Glide();
  #span = null; // rows across the screen, once the user has zoomed
  #step = 1;
  #channels = 0;
  #held = false;
  #pixels = 1;

  get isEmpty() {
    return this.#end.target === null;
  }

  get isMoving() {
    return this.#end.isMoving;
  }

  get #rows() {
    const seen = this.#end.value - this.#cleaned.first;
    return this.#span ?? clamp(seen, 100, SHOWN * this.#step);
  }

  add({ received, output, channels, step }) {
    for (const strip of received) this.#received.add(strip);
    for (const strip of output) this.#cleaned.add(strip);
    [this.#step, this.#channels] = [step, channels.length];
    if (output.length) this.#end.moveTo(this.#cleaned.last);
  }

  hold(held) {
    this.#held = held;
    if (!this.isEmpty) this.#end.jumpTo(this.#cleaned.last);
  }

  // `at` is the share of the screen's width that stays in place, if paused.
  zoom(factor, at) {
    if (this.isEmpty) return;
    const before = this.#rows;
    this.#span = clamp(before / factor, 16, KEPT * this.#step);
    if (this.#held) this.#moveEnd((this.#span - before) * (1 - at));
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

  draw(pen, width, height, colours) {
    const span = this.#rows, to = this.#end.value, from = to - span;
    const pixels = (this.#pixels = width - LEFT - RIGHT);
    const x = (row) => LEFT + ((row - from) / span) * pixels;
    const size = 2 ** Math.max(0, Math.round(Math.log2(span / pixels)));
    drawRowAxis(pen, ticks(Math.max(0, from), to, pixels / 130, 1), x, width, height - BOTTOM, colours);
    const laneHeight = (height - BOTTOM) / this.#channels;
    let marks = 0;
    for (let channel = 0; channel < this.#channels; channel++) {
      const [received, cleaned] = [this.#received, this.#cleaned].map((history) =>
        history.bins(channel, from - this.#step, to + this.#step, size),
      );
      const lane = { top: channel * laneHeight, bottom: (channel + 1) * laneHeight, right: width - RIGHT, x };
      marks += drawLane(pen, lane, received, cleaned, this.fitsCleaned, colours);
    }
    this.caption = `Rows ${whole(Math.max(0, from))} to ${whole(to)}, with ${marks} marks of damage`;
  }
}

function drawRowAxis(pen, rows, x, width, bottom, colours) {
  pen.textAlign = "center";
  for (const row of rows) {
    pen.fillStyle = colours.line;
    pen.globalAlpha = 0.55;
    pen.fillRect(Math.round(x(row)), 0, 1, bottom);
    pen.globalAlpha = 1;
    pen.fillStyle = colours.soft;
    const half = pen.measureText(whole(row)).width / 2;
    if (x(row) + half < width && x(row) - half > 50) pen.fillText(whole(row), x(row), bottom + 16);
  }
  pen.textAlign = "left";
  pen.fillText("row", 14, bottom + 16);
}

// Returns how many marks it drew.
function drawLane(pen, lane, received, cleaned, fitsCleaned, colours) {
  const top = Math.min(lane.top + HEADING, lane.bottom - 12), bottom = lane.bottom - 7;
  pen.fillStyle = colours.line;
  pen.fillRect(0, Math.round(lane.bottom), lane.right + RIGHT, 1);
  const [low, high] = scale(fitsCleaned ? [] : received, cleaned);
  const y = (value) => clamp(bottom - ((value - low) / (high - low)) * (bottom - top), top, bottom);
  pen.textAlign = "right";
  pen.fillStyle = colours.soft;
  for (const value of ticks(low, high, Math.max(2.5, (bottom - top) / 36))) {
    pen.fillText(tickText(value), LEFT - 10, y(value) + 3.5);
    pen.fillRect(LEFT - 5, Math.round(y(value)), 3, 1);
  }
  pen.save();
  pen.beginPath();
  pen.rect(LEFT, lane.top, lane.right - LEFT + 4, lane.bottom - lane.top);
  pen.clip();
  drawTrace(pen, received, lane.x, y, colours.faint, 1);
  drawTrace(pen, cleaned, lane.x, y, colours.trace, 1.1);
  const marks = drawMarks(pen, received, cleaned, lane.x, y, colours);
  pen.restore();
  return marks;
}

// Wide enough for the received values, but not so wide that a fill value flattens the cleaned ones.
function scale(received, cleaned) {
  const extent = (bins) => [Math.min(...bins.map((bin) => bin.low)), Math.max(...bins.map((bin) => bin.high))];
  const [low, high] = extent(cleaned), [least, most] = extent(received);
  if (low > high) return [0, 1];
  const room = high - low || Math.abs(high) / 100 || 1;
  const margin = low === high ? room : room / 20;
  return [clamp(least, low - room, low - margin), clamp(most, high + margin, high + room)];
}

function drawTrace(pen, bins, x, y, colour, lineWidth) {
  Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round", lineCap: "round" });
  pen.beginPath();
  let last = null;
  for (const { row, low, high, ends } of bins) {
    if (low <= high) {
      const [near, far] = last > (low + high) / 2 ? [high, low] : [low, high];
      if (last === null) pen.moveTo(x(row) - 0.1, y(near));
      pen.lineTo(x(row), y(near));
      if (far !== near) pen.lineTo(x(row), y(far));
      last = far;
    }
    if (low > high || ends) last = null;
  }
  pen.stroke();
}

function drawMarks(pen, received, cleaned, x, y, colours) {
  const before = new Map(received.map((bin) => [bin.row, bin]));
  const damaged = cleaned.filter((bin) => bin.flags & DAMAGED);
  for (const bin of damaged) {
    const was = before.get(bin.row)?.low <= before.get(bin.row)?.high ? before.get(bin.row) : bin;
    const value = was.high - bin.high >= bin.low - was.low ? was.high : was.low;
    const [left, top] = [x(bin.row), y(value)];
    pen.strokeStyle = bin.flags & MISSING ? colours.missing : bin.flags & LINE ? colours.lines : colours.spike;
    pen.fillStyle = bin.flags & REPAIRED ? pen.strokeStyle : colours.panel;
    pen.beginPath();
    if (bin.flags & MISSING) pen.rect(left - 2.2, top - 2.2, 4.4, 4.4);
    else pen.arc(left, top, 2.4, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
  return damaged.length;
}
