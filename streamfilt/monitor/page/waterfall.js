// Lines: received, flags and cleaned side by side. New rows come in at the bottom, as a picture is read.

import { clamp, rowAxis } from "./axes.js";
import { levelsFor, linesOf, pixelsOf } from "./lines.js";
import { change, flagWords, place, whole } from "./words.js";

const MARGIN = { left: 84, right: 10, top: 28, bottom: 12, gap: 8 }; // pixels
const TICK_SPACING = 70;
const EVENT_ROWS = 96;
const BLANK = "#0b0d10";

const rowsIn = (line) => line.last - line.first + 1;

export class Waterfall {
  isUpright = true; // rows run from top to bottom
  eventSpan = EVENT_ROWS;
  caption = "";
  reading = "";
  thinning = "";
  #rows = null;
  #held = null; // the window that the lines fill, if more can be added to them
  #lines = { received: [], output: [] }; // the thinnest first, so that finer ones are painted over them
  #grid = { left: 0, stride: 1, bands: 1 }; // the columns that the lines hold
  #levels = null;
  #sheets = {}; // each panel's picture, and what it was made from
  #facts = {};
  #panel = { width: 1, height: 1 };
  #usualSpan = 1;
  #rowHeight = 1;
  #columns = 1; // in view, as is the next
  #left = 0;

  get isEmpty() {
    return !this.#lines.output.length;
  }

  get #titles() {
    return this.#facts.paired ? ["received", "flags", "cleaned"] : ["flags", "output"];
  }

  // Returns the rows that suit the screen: square pixels, unless that shows few rows or hides a damaged one.
  fit({ width, height }, facts) {
    const { left, right, top, bottom, gap } = MARGIN;
    this.#facts = facts;
    const each = Math.floor((width - left - right + gap) / this.#titles.length - gap);
    this.#panel = { width: Math.max(1, each), height: Math.max(1, height - top - bottom) };
    return (this.#usualSpan = this.#panel.height / clamp(each / facts.pixels, 0.5, 4));
  }

  step({ span }) {
    return 2 ** Math.max(0, Math.ceil(Math.log2(span / this.#panel.height / 2) - 1e-9));
  }

  // Zooming in narrows the columns too, about the given one. Zooming out only squeezes the rows.
  aim({ span }, column = this.#left + this.#columns / 2) {
    const { pixels } = this.#facts;
    const share = (column - this.#left) / this.#columns;
    const columns = clamp((pixels * span) / this.#usualSpan, Math.min(pixels, 8), pixels);
    if (columns !== this.#columns) this.#left = column - share * columns;
    this.#columns = columns;
    this.#left = clamp(this.#left, 0, pixels - columns);
  }

  reveal(column) {
    if (column < this.#left || column >= this.#left + this.#columns) this.#left = column - this.#columns / 2;
  }

  window(viewport) {
    this.aim(viewport);
    const { goal, span, stop, isPaused } = viewport;
    const step = this.step(viewport);
    const unit = step * Math.ceil(span / 8 / step);
    const stride = Math.max(1, Math.floor(this.#columns / this.#panel.width / devicePixelRatio));
    const block = stride * Math.ceil(this.#columns / 4 / stride);
    return {
      start: Math.max(0, (Math.floor((goal - span) / unit) - 1) * unit),
      stop: isPaused ? Math.min(stop, (Math.ceil(goal / unit) + 1) * unit) : stop,
      step,
      left: Math.floor(this.#left / block) * block,
      right: Math.ceil((this.#left + this.#columns) / block) * block,
      stride,
    };
  }

  // Lines are large, so as they scroll only the new ones are asked for.
  lacking(window) {
    const held = this.#held;
    const isAlike = held && ["step", "left", "right", "stride"].every((key) => held[key] === window[key]);
    if (!isAlike || window.start < held.start || window.start > held.stop || window.stop < held.stop)
      return window;
    return { ...window, start: held.stop - (held.stop % window.step) };
  }

  take(rows, window, asked) {
    if (rows === this.#rows) return;
    const stays = (line) =>
      window && line.last >= window.start && line.first < asked.start && asked.start > window.start;
    for (const side of ["received", "output"]) {
      const lines = [...this.#lines[side].filter(stays), ...linesOf(rows[side])];
      this.#lines[side] = lines.sort(
        (one, other) => rowsIn(other) - rowsIn(one) || one.isDamaged - other.isDamaged,
      );
    }
    [this.#rows, this.#held, this.#sheets] = [rows, window, {}];
    this.#grid = rows.output ?? this.#grid;
    this.#levels = levelsFor(this.#lines.output, this.#levels);
  }

  // A point of the screen, as a share of the rows in view and as a column.
  locate({ x, y }) {
    const { width, height } = this.#panel;
    const within = clamp((Math.max(0, x - MARGIN.left) % (width + MARGIN.gap)) / width, 0, 0.9999);
    return {
      share: (y - MARGIN.top + this.#rowHeight / 2) / height,
      across: Math.floor(this.#left + within * this.#columns),
    };
  }

  // Returns the share of the screen by which the rows move.
  drag(right, down) {
    this.#left -= (right / this.#panel.width) * this.#columns;
    return -down / this.#panel.height;
  }

  draw(screen, viewport, cursor) {
    const { pen, colours } = screen;
    const { left, top, gap } = MARGIN;
    const { width, height } = this.#panel;
    const { from, to, span } = viewport;
    this.aim(viewport);
    this.#rowHeight = height / span;
    const y = (row) => top + (row - 0.5 - from) * this.#rowHeight; // of its middle
    const step = this.step(viewport);
    const start = Math.floor(from / step / 64) * step * 64;
    for (const [index, title] of this.#titles.entries()) {
      const corner = left + index * (width + gap);
      const x = (column) => corner + ((column - this.#left) / this.#columns) * width;
      pen.fillStyle = colours.soft;
      pen.fillText(title.toUpperCase(), corner, top - 8, width);
      pen.save();
      pen.beginPath();
      pen.rect(corner, top, width, height);
      pen.clip();
      pen.fillStyle = BLANK;
      pen.fill();
      const sheet = this.#sheet(title, start, step, Math.ceil(span / step) + 66);
      const [wide, high] = [(this.#grid.stride * width) / this.#columns, step * this.#rowHeight];
      pen.imageSmoothingEnabled = Math.min(wide, high) < 1;
      pen.imageSmoothingQuality = "high"; // or else shrinking skips rows
      pen.drawImage(sheet, x(this.#grid.left), y(start - 0.5), sheet.width * wide, sheet.height * high);
      if (cursor) drawCross(pen, x(cursor.across + 0.5), y(cursor.row));
      pen.restore();
    }
    const shown = this.#lines.output.filter((line) => line.last > from && line.first <= to + 0.5);
    this.#drawMargin(screen, viewport, shown, y);
    this.#describe(shown, step);
    this.reading = cursor ? this.#read(cursor) : "";
  }

  // A panel's picture of `count` times `step` rows.
  #sheet(title, start, step, count) {
    const key = `${start} ${step} ${count}`;
    if (this.#sheets[title]?.key === key) return this.#sheets[title].canvas;
    const width = this.#lines.output[0].flags.length;
    const image = new ImageData(width, count);
    for (const line of this.#lines[title === "received" ? title : "output"]) {
      const [first, last] = [line.first, line.last].map((row) => Math.floor((row - start) / step));
      for (let at = Math.max(0, first); at <= Math.min(last, count - 1); at++) {
        image.data.set(pixelsOf(line, title, this.#levels), 4 * width * at);
      }
    }
    const canvas = new OffscreenCanvas(width, count);
    canvas.getContext("2d").putImageData(image, 0, 0);
    this.#sheets[title] = { key, canvas };
    return canvas;
  }

  // Times or row numbers, and a mark at each damaged line.
  #drawMargin({ pen, colours }, viewport, shown, y) {
    const { left, top } = MARGIN;
    const inOrder = shown.toSorted((one, other) => one.first - other.first);
    const { title, marks } = rowAxis(inOrder, viewport, this.#facts.clock, this.#panel.height / TICK_SPACING);
    pen.textAlign = "right";
    pen.fillStyle = colours.soft;
    pen.fillText(title, left - 14, top - 8);
    for (const { row, text } of marks)
      if (y(row) > top + 4) pen.fillText(text, left - 14, y(row) + 3.5, left - 16);
    pen.fillStyle = colours.lines;
    const damaged = shown.filter((line) => line.isDamaged);
    for (const line of damaged) pen.fillRect(left - 11, Math.max(top, y(line.first)) - 1, 8, 2);
    const rows = [Math.max(0, viewport.from + 1), viewport.to].map(whole).join(" to ");
    this.caption = `Rows ${rows}, with ${damaged.length} marks of damage`;
  }

  #describe(shown, step) {
    const { look, step: group } = this.#facts;
    const most = Math.max(step, shown.length && rowsIn(shown[0]));
    this.thinning = most > 1 ? `extremes of up to ${whole(most)} rows` : "every row";
    if (look < group) this.thinning = `sampled: ${whole(look)} of each ${whole(group)} rows`;
    if (this.#grid.stride > 1) this.thinning += `, extremes of each ${this.#grid.stride} columns`;
  }

  // Before and after are compared only for a single pixel, since the extremes of several may be of two.
  #read({ row, across }) {
    const { left, stride, bands } = this.#grid;
    const [before, after] = Object.values(this.#lines).map((lines) =>
      lines.findLast((line) => line.first <= row && row <= line.last),
    );
    const at = Math.floor((across - left) / stride);
    if (after?.flags[at] === undefined) return `row ${whole(row)} · no value`;
    const isSingle = stride === 1 && rowsIn(after) === 1;
    const sides = [isSingle && before && rowsIn(before) === 1 ? before : after, after];
    const band = (_, index) => change(...sides.map((line) => line.values[at * bands + index]));
    const values = `${isSingle ? "" : "extreme nearby "}${Array.from({ length: bands }, band).join(", ")}`;
    const flags = flagWords(after.flags[at]);
    return `${place(after, this.#facts.clock)} · column ${whole(across)}: ${values}${flags && ` (${flags})`}`;
  }
}

// It leaves the pixel itself free.
function drawCross(pen, x, y) {
  pen.fillStyle = "#ff6b4a";
  for (const side of [-16, 6]) {
    pen.fillRect(x + side, y - 1, 10, 2);
    pen.fillRect(x - 1, y + side, 2, 10);
  }
}
