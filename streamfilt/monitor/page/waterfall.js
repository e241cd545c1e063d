// Lines: received, flags and cleaned side by side. New rows come in at the bottom, as a picture is read.

import { DAMAGED, decode, LINE, MISSING, REPAIRED } from "./api.js";
import { clamp, ticks } from "./axes.js";
import { whole } from "./dom.js";
import { Glide } from "./glide.js";

const KEPT = 2048; // lines; each panel is a ring of this many
const LEFT = 74, RIGHT = 14, TOP = 28, BOTTOM = 12, GAP = 8; // pixels
// The flags lie on a darkened picture in either theme.
const INKS = { spike: [255, 197, 61], line: [76, 176, 255], missing: [207, 143, 255] };

export class Waterfall {
  caption = "";
  #titles;
  #panels = null;
  #waiting = new Map(); // received lines, by row, until the cleaned ones come
  #early = []; // cleaned lines whose worker has reported before that of the received ones
  #lines = []; // what the panels hold, oldest first
  #count = 0; // lines ever added
  #end = new Glide();
  #levels = null;
  #zoom = 1;
  #centre = 0.5; // of the columns in view, as a share of all
  #scale = 1; // screen pixels to a pixel of the picture

  constructor(isPaired) {
    this.#titles = isPaired ? ["received", "flags", "cleaned"] : ["flags", "output"];
  }

  get isEmpty() {
    return !this.#lines.length;
  }

  get isMoving() {
    return this.#end.isMoving;
  }

  add({ received, output }) {
    for (const line of received.flatMap(linesOf)) this.#waiting.set(line.row, line);
    const ready = this.#pair([...this.#early, ...output.flatMap(linesOf)]).slice(-KEPT);
    if (!ready.length) return;
    this.#lines = [...this.#lines, ...ready].slice(-KEPT);
    this.#count += ready.length;
    this.#paint(this.#setLevels(ready) ? this.#lines : ready);
    this.#end.moveTo(this.#count);
  }

  // The lines that can be shown now, each with what was received in its row.
  #pair(lines) {
    if (this.#titles.length === 2) return lines;
    const count = lines.findLastIndex((line) => this.#waiting.has(line.row)) + 1;
    this.#early = lines.slice(count).slice(-KEPT);
    const paired = lines.slice(0, count).map((line) => ({ ...line, before: this.#waiting.get(line.row) }));
    for (const row of this.#waiting.keys()) {
      if (row <= paired.at(-1)?.row || this.#waiting.size > 4 * KEPT) this.#waiting.delete(row);
    }
    return paired.filter((line) => line.before);
  }

  // Black and white follow the cleaned picture. Returns whether they have moved.
  #setLevels(fresh) {
    const recent = this.#lines.slice(-Math.max(512, fresh.length));
    const values = [];
    for (let index = 0; index < 4096; index++) {
      const line = recent[index % recent.length];
      values.push(line.values[(index * 7919) % line.values.length]);
    }
    const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
    const [low, high] = [0.005, 0.995].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
    const [black, white] = this.#levels ?? [NaN, NaN];
    const slack = (white - black) / 8;
    if (low >= black - slack / 2 && high <= white + slack / 2 && high - low >= 4 * slack) return false;
    const margin = (high - low) / 16;
    this.#levels = [low - margin, high + margin];
    return true;
  }

  // `lines` are the newest ones.
  #paint(lines) {
    const width = lines[0].flags.length;
    this.#panels ??= this.#titles.map(() => new OffscreenCanvas(width, KEPT));
    const first = (this.#count - lines.length) % KEPT;
    this.#titles.forEach((title, panel) => {
      const image = new ImageData(width, lines.length);
      lines.forEach((line, index) => {
        const pixels = image.data.subarray(4 * width * index, 4 * width * (index + 1));
        shade(pixels, title === "received" ? line.before : line, this.#levels, title === "flags" ? 0.25 : 1);
        if (title === "flags") ink(pixels, line.flags);
      });
      for (const top of [first, first - KEPT]) this.#panels[panel].getContext("2d").putImageData(image, 0, top);
    });
  }

  hold() {
    if (!this.isEmpty) this.#end.jumpTo(this.#count);
  }

  zoom(factor) {
    this.#zoom = clamp(this.#zoom * factor, 1, 32);
  }

  pan(right, down) {
    if (this.isEmpty) return;
    this.#centre -= right / this.#scale / this.#panels[0].width;
    const oldest = this.#count - this.#lines.length;
    this.#end.jumpTo(clamp(this.#end.target - down / this.#scale, oldest + 1, this.#count));
  }

  draw(pen, width, height, colours) {
    const panelWidth = Math.floor((width - LEFT - RIGHT + GAP) / this.#titles.length - GAP);
    const panelHeight = height - TOP - BOTTOM;
    const columns = this.#panels[0].width / this.#zoom;
    this.#centre = clamp(this.#centre, 0.5 / this.#zoom, 1 - 0.5 / this.#zoom);
    const column = this.#centre * this.#panels[0].width - columns / 2;
    this.#scale = panelWidth / columns;
    // Square pixels, unless the line is so short that few rows would fit.
    const rowHeight = Math.min(this.#scale, 4 * this.#zoom);
    const to = this.#end.value, oldest = this.#count - this.#lines.length;
    const from = Math.max(oldest, to - panelHeight / rowHeight);
    const y = (line) => TOP + panelHeight - (to - line) * rowHeight;
    pen.imageSmoothingEnabled = this.#scale < 2;
    this.#titles.forEach((title, index) => {
      const left = LEFT + index * (panelWidth + GAP);
      pen.fillStyle = colours.soft;
      pen.fillText(title.toUpperCase(), left, TOP - 8);
      pen.fillStyle = "#0b0d10";
      pen.fillRect(left, TOP, panelWidth, panelHeight);
      for (let start = from; start < to; ) {
        const stop = Math.min(to, (Math.floor(start / KEPT) + 1) * KEPT);
        const target = [left, y(start), panelWidth, y(stop) - y(start)];
        pen.drawImage(this.#panels[index], column, start % KEPT, columns, stop - start, ...target);
        start = stop;
      }
    });
    const first = Math.ceil(from);
    const shown = this.#lines.slice(first - oldest, Math.floor(to) - oldest);
    if (shown.length) this.#drawMargin(pen, shown, (index) => y(first + index + 0.5), rowHeight, colours);
  }

  #drawMargin(pen, shown, y, rowHeight, colours) {
    const [first, last] = [shown[0].row, shown.at(-1).row];
    pen.textAlign = "right";
    pen.fillStyle = colours.soft;
    pen.fillText("ROW", LEFT - 16, TOP - 8);
    let above = TOP - 10;
    for (const row of ticks(first, last, Math.max(1, (shown.length * rowHeight) / 60), 1)) {
      const at = y(shown.findIndex((line) => line.row >= row));
      if (at - above > 14) pen.fillText(whole(row), LEFT - 16, (above = at) + 3.5, LEFT - 20);
    }
    pen.fillStyle = colours.lines;
    shown.forEach((line, index) => line.isDamaged && pen.fillRect(LEFT - 11, y(index) - 1, 8, 2));
    const damaged = shown.filter((line) => line.isDamaged).length;
    this.caption = `Rows ${whole(first)} to ${whole(last)}, with ${damaged} marks of damage`;
  }
}

function linesOf(strip) {
  const [values, flags] = [decode(strip.values), decode(strip.flags)];
  const width = flags.length / strip.rows.length;
  return strip.rows.map((row, index) => {
    const own = flags.subarray(index * width, (index + 1) * width);
    return {
      row,
      values: values.subarray(index * width * strip.bands, (index + 1) * width * strip.bands),
      flags: own,
      isDamaged: own.some((flag) => flag & LINE),
    };
  });
}

function shade(pixels, { values }, [black, white], brightness) {
  const gain = 255 / (white - black || 1), bands = (4 * values.length) / pixels.length;
  for (let pixel = 0; pixel < pixels.length / 4; pixel++) {
    for (let band = 0; band < 3; band++) {
      const level = (values[pixel * bands + (band % bands)] - black) * gain;
      pixels[4 * pixel + band] = Math.min(level, 255) * brightness;
    }
    pixels[4 * pixel + 3] = 255;
  }
}

// Damage that was left unrepaired is darker.
function ink(pixels, flags) {
  flags.forEach((flag, pixel) => {
    if (!(flag & DAMAGED)) return;
    const colour = flag & MISSING ? INKS.missing : flag & LINE ? INKS.line : INKS.spike;
    pixels.set(flag & REPAIRED ? colour : colour.map((level) => level * 0.65), 4 * pixel);
  });
}
