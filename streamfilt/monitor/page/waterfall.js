// Lines: received, flags and cleaned side by side. New rows come in at the bottom, as a picture is read.

import { DAMAGED, decode, LINE, MISSING, REPAIRED } from "./api.js";
import { clamp, ticks } from "./axes.js";
import { whole } from "./dom.js";
import { Glide } from "./glide.js";

const KEPT = 2048; // lines; each panel is a ring of this many
const MARGIN = { left: 74, right: 14, top: 28, bottom: 12, gap: 8 }; // pixels
const MOST_ZOOM = 32;
const LEVEL_SAMPLES = 4096;
const CLIPPED = 0.005; // the share of the picture that is pure black, and pure white
// The flags lie on a darkened picture in either theme.
const BLANK = "#0b0d10";
const INKS = { spike: [255, 197, 61], line: [76, 176, 255], missing: [207, 143, 255] };

export class Waterfall {
  caption = "";
  cursor = "";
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
    for (let index = 0; index < LEVEL_SAMPLES; index++) {
      const line = recent[index % recent.length];
      // A prime stride spreads the picks over the columns.
      values.push(line.values[(index * 7919) % line.values.length]);
    }
    const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
    const [low, high] = [CLIPPED, 1 - CLIPPED].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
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
      for (const top of [first, first - KEPT])
        this.#panels[panel].getContext("2d").putImageData(image, 0, top);
    });
  }

  hold() {
    if (!this.isEmpty) this.#end.jumpTo(this.#count);
  }

  zoom(factor) {
    this.#zoom = clamp(this.#zoom * factor, 1, MOST_ZOOM);
  }

  pan(right, down) {
    if (this.isEmpty) return;
    this.#centre -= right / this.#scale / this.#panels[0].width;
    const oldest = this.#count - this.#lines.length;
    this.#end.jumpTo(clamp(this.#end.target - down / this.#scale, oldest + 1, this.#count));
  }

  draw(screen) {
    const { pen, width, height, colours } = screen;
    const { left, right, top, bottom, gap } = MARGIN;
    const panelWidth = Math.floor((width - left - right + gap) / this.#titles.length - gap);
    const panelHeight = height - top - bottom;
    this.#centre = clamp(this.#centre, 0.5 / this.#zoom, 1 - 0.5 / this.#zoom);
    this.#scale = (panelWidth * this.#zoom) / this.#panels[0].width;
    // Square pixels, unless that would show only a few rows, or make a damaged one too thin to see.
    const rowHeight = clamp(this.#scale, 0.5, 4 * this.#zoom);
    const oldest = this.#count - this.#lines.length;
    const to = Math.max(oldest, this.#end.value);
    const from = Math.max(oldest, to - panelHeight / rowHeight);
    const y = (line) => top + panelHeight - (to - line) * rowHeight;
    this.#titles.forEach((title, index) => {
      const x = left + index * (panelWidth + gap);
      pen.fillStyle = colours.soft;
      pen.fillText(title.toUpperCase(), x, top - 8);
      pen.fillStyle = BLANK;
      pen.fillRect(x, top, panelWidth, panelHeight);
      this.#drawPanel(pen, this.#panels[index], { x, width: panelWidth, from, to, y });
    });
    const first = Math.ceil(from);
    const shown = this.#lines.slice(first - oldest, Math.floor(to) - oldest);
    if (shown.length) this.#drawMargin(screen, shown, (index) => y(first + index + 0.5), rowHeight);
  }

  // The ring may wrap round within the lines in view, which takes two copies.
  #drawPanel(pen, panel, { x, width, from, to, y }) {
    const columns = panel.width / this.#zoom;
    const column = this.#centre * panel.width - columns / 2;
    pen.imageSmoothingEnabled = this.#scale < 2;
    pen.imageSmoothingQuality = "high"; // or else shrinking skips rows
    for (let start = from; start < to;) {
      const stop = Math.min(to, (Math.floor(start / KEPT) + 1) * KEPT);
      pen.drawImage(
        panel,
        column,
        start % KEPT,
        columns,
        stop - start,
        x,
        y(start),
        width,
        y(stop) - y(start),
      );
      start = stop;
    }
  }

  // Row numbers, a mark at each damaged line, and the row at the pointer.
  #drawMargin({ pen, colours, pointer }, shown, y, rowHeight) {
    const { left, top } = MARGIN;
    const [first, last] = [shown[0].row, shown.at(-1).row];
    pen.textAlign = "right";
    pen.fillStyle = colours.soft;
    pen.fillText("ROW", left - 16, top - 8);
    let above = top - 10;
    for (const row of ticks(first, last, Math.max(1, (shown.length * rowHeight) / 60), 1)) {
      const at = y(shown.findIndex((line) => line.row >= row));
      if (at - above <= 14) continue;
      pen.fillText(whole(row), left - 16, at + 3.5, left - 20);
      above = at;
    }
    pen.fillStyle = colours.lines;
    const damaged = shown.flatMap((line, index) => (line.isDamaged ? [index] : []));
    for (const index of damaged) pen.fillRect(left - 11, y(index) - 1, 8, 2);
    this.caption = `Rows ${whole(first)} to ${whole(last)}, with ${damaged.length} marks of damage`;
    const pointed = pointer && shown[Math.round((pointer.y - y(0)) / rowHeight)];
    this.cursor = pointed ? `row ${whole(pointed.row)}` : "";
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
  const gain = 255 / (white - black || 1);
  const bands = (4 * values.length) / pixels.length;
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
