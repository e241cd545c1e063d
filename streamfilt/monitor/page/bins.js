// A frame of samples, gathered into one bin for each pixel or so.

import { decode } from "./api.js";

export const hasValue = (bin) => bin !== undefined && bin.low <= bin.high;

export class Frame {
  #entries = null;

  constructor(sent) {
    if (!sent) return;
    const names = ["first", "last", "time", "lane", "low", "flags"];
    this.#entries = Object.fromEntries(names.map((name) => [name, decode(sent[name])]));
    this.#entries.high = sent.high ? decode(sent.high) : this.#entries.low;
    this.#entries.columns = sent.columns;
  }

  // A lane's extremes and flags, in order. Bins are fixed by row, so they do not shimmer as they scroll. One
  // with no number has `low` above `high`. One that `isWide` is all that the server has left of its rows.
  bins(wanted, from, to, size) {
    if (!this.#entries) return [];
    const { first, last, time, lane, columns, low, high, flags } = this.#entries;
    const fine = new Map();
    const wide = [];
    for (let index = 0; index < first.length; index++) {
      const column = wanted - lane[index];
      if (column < 0 || column >= columns || last[index] < from || first[index] > to) continue;
      const isWide = last[index] - first[index] >= 2 * size;
      const key = Math.floor(first[index] / size);
      let bin = isWide ? undefined : fine.get(key);
      if (!bin) {
        bin = { first: Infinity, last: -1, low: Infinity, high: -Infinity, flags: 0, isWide };
        if (isWide) wide.push(bin);
        else fine.set(key, bin);
      }
      const at = index * columns + column;
      if (first[index] < bin.first) [bin.first, bin.time] = [first[index], time[index]];
      bin.last = Math.max(bin.last, last[index]);
      if (Number.isFinite(low[at])) bin.low = Math.min(bin.low, low[at]);
      if (Number.isFinite(high[at])) bin.high = Math.max(bin.high, high[at]);
      bin.flags |= flags[at];
    }
    const isKnown = (row) => fine.has(Math.floor(Math.max(from, Math.min(row, to)) / size));
    const needed = wide.filter((bin) => !isKnown(bin.first) || !isKnown(bin.last));
    return [...fine.values(), ...needed].sort((one, other) => one.first - other.first);
  }
}

// The narrowest bin that holds the row, or else the nearest within `slack` rows.
export function binAt(bins, row, slack = 0) {
  const distance = (bin) => Math.max(0, bin.first - row, row - bin.last);
  const near = bins.filter((bin) => distance(bin) <= slack);
  return near.sort((one, other) => one.isWide - other.isWide || distance(one) - distance(other))[0];
}
