// One channel: the received trace behind the cleaned one, with a mark at each damaged value.

import { DAMAGED, LINE, MISSING, REPAIRED, SUSPECT } from "./api.js";
import { clamp, ticks, tickText } from "./axes.js";
import { binAt, hasValue } from "./bins.js";
import { flagWords, toldApart } from "./words.js";

const FOOT = 7; // pixels below the lowest value
const TRIANGLE = [
  [0, -3],
  [2.8, 2],
  [-2.8, 2],
];
const LABEL_HEIGHT = 11;
const TICK_SPACING = 40;
const AXIS_WIDTH = 56; // Longer numbers are squeezed.

export class Lane {
  cleaned;
  #pen;
  #colours;
  #box;
  #x;
  #gap;
  #received;
  #low;
  #high;

  // `box` is where the traces go, `x` places a row, and a trace breaks where over `gap` rows are absent.
  constructor({ pen, colours }, box, { x, gap }, received, cleaned, fitsCleaned) {
    this.#pen = pen;
    this.#colours = colours;
    this.#box = { ...box, top: Math.min(box.top, box.bottom - 2 * FOOT), bottom: box.bottom - FOOT };
    this.#x = x;
    this.#gap = gap;
    this.#received = received;
    this.cleaned = cleaned;
    [this.#low, this.#high] = scale(fitsCleaned ? [] : received, cleaned);
  }

  // Returns how many marks it drew.
  draw(episodes) {
    const pen = this.#pen;
    const { left, right, top, bottom } = this.#box;
    this.#drawAxis();
    pen.save();
    pen.beginPath();
    pen.rect(left, top - FOOT, right - left + FOOT, bottom - top + 2 * FOOT);
    pen.clip();
    for (const episode of episodes) this.#drawEpisode(episode);
    this.#drawTrace(this.#received, this.#colours.faint);
    this.#drawTrace(this.cleaned, this.#colours.trace);
    const before = new Map(this.#received.map((bin) => [bin.first, bin]));
    const damaged = this.cleaned.filter((bin) => bin.flags & (DAMAGED | SUSPECT));
    for (const bin of damaged) this.#drawMark(bin, before.get(bin.first));
    pen.restore();
    return damaged.length;
  }

  // Writes the values at a row beside the cursor, and returns them. Only the same rows are ever compared.
  label(row, slack) {
    const bin = binAt(this.cleaned, row, slack);
    if (!bin) return null;
    const before = this.#received.find(({ first, last }) => first === bin.first && last === bin.last);
    const text = valueText(before ?? bin, bin);
    const pen = this.#pen;
    const width = pen.measureText(text).width + 8;
    const x = this.#x(row);
    const left = x + 6 + width < this.#box.right ? x + 6 : x - 6 - width;
    pen.fillStyle = this.#colours.raised;
    pen.fillRect(left, this.#box.top - 3, width, 16);
    pen.fillStyle = this.#colours.ink;
    pen.textAlign = "left";
    pen.fillText(text, left + 4, this.#box.top + 9);
    return { bin, text, flags: flagWords(bin.flags) };
  }

  // A value off the scale is drawn at its edge.
  #y(value) {
    const { top, bottom } = this.#box;
    return bottom - clamp((value - this.#low) / (this.#high - this.#low), 0, 1) * (bottom - top);
  }

  #drawAxis() {
    const pen = this.#pen;
    const { left, top, bottom } = this.#box;
    let values = ticks(this.#low, this.#high, (bottom - top) / TICK_SPACING);
    if (values.length < 2) {
      // One number alone gives no scale, so take the outermost of finer ones.
      const finer = ticks(this.#low, this.#high, 6);
      values = finer.length && bottom - top > 2 * LABEL_HEIGHT ? [finer[0], finer.at(-1)] : values;
    }
    pen.textAlign = "right";
    pen.fillStyle = this.#colours.soft;
    for (const value of values) {
      pen.fillText(tickText(value), left - 9, this.#y(value) + 3.5, AXIS_WIDTH);
      pen.fillRect(left - 5, Math.round(this.#y(value)), 3, 1);
    }
  }

  #drawEpisode({ row, stop, type, label }) {
    const pen = this.#pen;
    const { left, right, top, bottom } = this.#box;
    const [start, end] = [Math.max(left, this.#x(row)), Math.min(right, this.#x(stop))];
    if (start > end) return;
    pen.fillStyle = this.#colours[{ fault: "spike" }[type] ?? type] ?? this.#colours.soft;
    pen.textAlign = "left";
    if (pen.measureText(label).width + 8 < end - start) pen.fillText(label, start + 4, top + 4);
    pen.globalAlpha = 0.14;
    pen.fillRect(start, top - FOOT, Math.max(2, end - start), bottom - top + 2 * FOOT);
    pen.globalAlpha = 1;
  }

  // Rows of which only the extremes are left are a band, since a line would be a guess.
  #drawTrace(bins, colour) {
    const pen = Object.assign(this.#pen, {
      strokeStyle: colour,
      fillStyle: colour,
      lineJoin: "round",
      lineCap: "round",
    });
    pen.globalAlpha = 0.35;
    for (const { first, last, low, high } of bins.filter((bin) => bin.isWide && hasValue(bin))) {
      pen.fillRect(
        this.#x(first),
        this.#y(high),
        this.#x(last + 1) - this.#x(first),
        this.#y(low) - this.#y(high) + 1,
      );
    }
    pen.globalAlpha = 1;
    pen.beginPath();
    let [value, row] = [null, 0];
    for (const bin of bins) {
      const isDrawn = hasValue(bin) && !bin.isWide;
      if (!isDrawn || bin.first - row > this.#gap) value = null;
      if (!isDrawn) continue;
      const x = this.#x(bin.first);
      const [near, far] = value > (bin.low + bin.high) / 2 ? [bin.high, bin.low] : [bin.low, bin.high];
      if (value === null) pen.moveTo(x - 0.1, this.#y(near));
      pen.lineTo(x, this.#y(near));
      if (far !== near) pen.lineTo(x, this.#y(far));
      [value, row] = [far, bin.last];
    }
    pen.stroke();
  }

  // The mark goes on the received extreme that cleaning moved most.
  #drawMark(after, received) {
    const pen = this.#pen;
    const { missing, lines, spike, suspect, panel } = this.#colours;
    const before = hasValue(received) ? received : after;
    const value = before.high - after.high >= after.low - before.low ? before.high : before.low;
    const x = this.#x(after.isWide ? (after.first + after.last) / 2 : after.first);
    const y = hasValue(before) ? this.#y(value) : this.#box.bottom;
    const isDamaged = after.flags & DAMAGED;
    pen.strokeStyle =
      after.flags & MISSING ? missing : after.flags & LINE ? lines : isDamaged ? spike : suspect;
    pen.fillStyle = after.flags & REPAIRED ? pen.strokeStyle : panel;
    pen.beginPath();
    if (after.flags & MISSING) pen.rect(x - 2.2, y - 2.2, 4.4, 4.4);
    else if (isDamaged) pen.arc(x, y, 2.4, 0, 2 * Math.PI);
    else for (const [right, down] of TRIANGLE) pen.lineTo(x + right, y + down);
    pen.closePath();
    pen.fill();
    pen.stroke();
  }
}

// Wide enough for the received values, but not so wide that a wild one flattens the cleaned ones.
function scale(received, cleaned) {
  const sound = cleaned.filter((bin) => !(bin.flags & MISSING));
  const [low, high] = extent(sound.length ? sound : cleaned);
  if (low > high) return [0, 1];
  const [least, most] = extent(received);
  const room = high - low || Math.abs(high) / 100 || 1;
  const margin = low === high ? room : room / 20;
  return [clamp(least, low - room, low - margin), clamp(most, high + margin, high + room)];
}

function extent(bins) {
  return [Math.min(...bins.map((bin) => bin.low)), Math.max(...bins.map((bin) => bin.high))];
}

function valueText(...bins) {
  const texts = toldApart(...bins.flatMap((bin) => [bin.low, bin.high]));
  const [before, after] = [texts.slice(0, 2), texts.slice(2)].map((ends) => [...new Set(ends)].join(" … "));
  return before === after ? after : `${before} → ${after}`;
}
