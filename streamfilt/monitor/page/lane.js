// One channel: the received trace behind the cleaned one, with a mark at each damaged value.

import { DAMAGED, LINE, MISSING, REPAIRED } from "./api.js";
import { clamp, ticks, tickText } from "./axes.js";

const FOOT = 7; // pixels below the lowest value
const LABEL_HEIGHT = 11;
const TICK_SPACING = 40;

const hasValue = (bin) => bin !== undefined && bin.low <= bin.high;

export class Lane {
  #pen;
  #colours;
  #box;
  #x;
  #received;
  #cleaned;
  #low;
  #high;

  // `box` is where the traces go, and `x` places a row.
  constructor({ pen, colours }, box, x, received, cleaned, fitsCleaned) {
    this.#pen = pen;
    this.#colours = colours;
    this.#box = { ...box, top: Math.min(box.top, box.bottom - 2 * FOOT), bottom: box.bottom - FOOT };
    this.#x = x;
    this.#received = received;
    this.#cleaned = cleaned;
    [this.#low, this.#high] = scale(fitsCleaned ? [] : received, cleaned);
  }

  // Returns how many marks it drew.
  draw() {
    const pen = this.#pen;
    const { left, right, top, bottom } = this.#box;
    this.#drawAxis();
    pen.save();
    pen.beginPath();
    pen.rect(left, top - FOOT, right - left + FOOT, bottom - top + 2 * FOOT);
    pen.clip();
    this.#drawTrace(this.#received, this.#colours.faint);
    this.#drawTrace(this.#cleaned, this.#colours.trace);
    const before = new Map(this.#received.map((bin) => [bin.row, bin]));
    const damaged = this.#cleaned.filter((bin) => bin.flags & DAMAGED);
    for (const bin of damaged) this.#drawMark(bin, before.get(bin.row));
    pen.restore();
    return damaged.length;
  }

  // Writes the values at a row beside the cursor.
  label(row) {
    const [before, after] = [this.#received, this.#cleaned].map((bins) => valueText(nearest(bins, row)));
    const text = before && before !== after ? `${before} → ${after || "–"}` : after;
    if (!text) return;
    const pen = this.#pen;
    const width = pen.measureText(text).width + 8;
    const x = this.#x(row);
    const left = x + 6 + width < this.#box.right ? x + 6 : x - 6 - width;
    pen.fillStyle = this.#colours.raised;
    pen.fillRect(left, this.#box.top - 3, width, 16);
    pen.fillStyle = this.#colours.ink;
    pen.textAlign = "left";
    pen.fillText(text, left + 4, this.#box.top + 9);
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
      pen.fillText(tickText(value), left - 9, this.#y(value) + 3.5);
      pen.fillRect(left - 5, Math.round(this.#y(value)), 3, 1);
    }
  }

  #drawTrace(bins, strokeStyle) {
    const pen = Object.assign(this.#pen, { strokeStyle, lineJoin: "round", lineCap: "round" });
    pen.beginPath();
    let last = null;
    for (const bin of bins) {
      if (hasValue(bin)) {
        const x = this.#x(bin.row);
        const [near, far] = last > (bin.low + bin.high) / 2 ? [bin.high, bin.low] : [bin.low, bin.high];
        if (last === null) pen.moveTo(x - 0.1, this.#y(near));
        pen.lineTo(x, this.#y(near));
        if (far !== near) pen.lineTo(x, this.#y(far));
        last = far;
      }
      if (!hasValue(bin) || bin.ends) last = null;
    }
    pen.stroke();
  }

  // The mark goes on the received extreme that cleaning moved most.
  #drawMark(after, received) {
    const pen = this.#pen;
    const { missing, lines, spike, panel } = this.#colours;
    const before = hasValue(received) ? received : after;
    const value = before.high - after.high >= after.low - before.low ? before.high : before.low;
    const x = this.#x(after.row);
    const y = hasValue(before) ? this.#y(value) : this.#box.bottom;
    pen.strokeStyle = after.flags & MISSING ? missing : after.flags & LINE ? lines : spike;
    pen.fillStyle = after.flags & REPAIRED ? pen.strokeStyle : panel;
    pen.beginPath();
    if (after.flags & MISSING) pen.rect(x - 2.2, y - 2.2, 4.4, 4.4);
    else pen.arc(x, y, 2.4, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
}

// Wide enough for the received values, but not so wide that a wild one flattens the cleaned ones.
function scale(received, cleaned) {
  const [low, high] = extent(cleaned.filter((bin) => !(bin.flags & MISSING)));
  if (low > high) return [0, 1];
  const [least, most] = extent(received);
  const room = high - low || Math.abs(high) / 100 || 1;
  const margin = low === high ? room : room / 20;
  return [clamp(least, low - room, low - margin), clamp(most, high + margin, high + room)];
}

function extent(bins) {
  return [Math.min(...bins.map((bin) => bin.low)), Math.max(...bins.map((bin) => bin.high))];
}

function nearest(bins, row) {
  return bins.findLast((bin) => bin.row <= row);
}

function valueText(bin) {
  if (!hasValue(bin)) return "";
  const [low, high] = [bin.low, bin.high].map((value) => String(+value.toPrecision(6)));
  return low === high ? low : `${low} … ${high}`;
}
