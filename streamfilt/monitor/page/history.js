// The buckets of samples that have come from one node, oldest first.

import { decode } from "./api.js";

export const KEPT = 60_000; // buckets

export class History {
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
    while (rows[0] < this.#strips.at(-1)?.rows[0]) this.#count -= this.#strips.pop().rows.length;
    this.#strips.push({ rows, step, columns, low: decode(low), high: decode(high), flags: decode(flags) });
    this.#count += rows.length;
    while (this.#count > KEPT) this.#count -= this.#strips.shift().rows.length;
  }

  // A channel's extremes and flags in bins of `size` rows. Bins are fixed by row, so they do not shimmer as
  // they scroll. One that has no number has `low` above `high`, and one before a gap has `ends`.
  bins(channel, from, to, size) {
    const bins = [];
    let bin, expected;
    for (const { rows, step, columns, low, high, flags } of this.#strips) {
      if (rows.at(-1) < from || rows[0] > to) continue;
      for (let index = 0; index < rows.length; index++) {
        const row = rows[index];
        const at = index * columns + channel;
        if (bin && row > expected) bin.ends = true;
        expected = row + step;
        const isOtherSeries = Number.isNaN(low[at]) && !flags[at];
        if (row < (bin?.row ?? from) || row > to || isOtherSeries) continue;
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
