// Round numbers and round times for axes.

import { dateParts, whole } from "./words.js";

const DAY = 86400;
const CLOCK_STEPS = [1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY];

export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
}

// About `count` round values from `low` to `high`, no closer than `least`.
export function ticks(low, high, count, least = 0) {
  const step = roundStep(Math.max((high - low) / count, least));
  const first = Math.ceil(low / step);
  const length = clamp(Math.floor(high / step) - first + 1, 0, 100) || 0;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

// Short if that loses nothing, since neighbours may differ in their last digit alone.
export function tickText(value) {
  const exact = +value.toPrecision(14);
  const [plain, powers] = [String(exact), exact.toExponential()];
  return plain.length > 9 && powers.length < plain.length ? powers : plain;
}

// The title of the axis of rows, and about `count` places on it. `entries` are those in view, in order.
// Rows are evenly spaced and their times need not be, so a tick goes to the first row at or after its time.
export function rowAxis(entries, { from, to }, clock, count) {
  const timed = entries.filter((entry) => Number.isFinite(entry.time) && entry.first >= from);
  const seconds = timed.length ? Math.abs(timed.at(-1).time - timed[0].time) : 0;
  if (!seconds) {
    const rows = ticks(Math.max(0, from), to, count, 1);
    return { title: "ROW", marks: rows.map((row) => ({ row, text: whole(row) })) };
  }
  const step = timeStep(((seconds / count) * (to - from)) / (timed.at(-1).first - timed[0].first), clock);
  const marks = [];
  let before = timed[0].time;
  for (const [index, { first, time }] of timed.entries()) {
    const round = Math.floor(time / step + 1e-4) * step;
    const isNew = Math.abs(round - Math.floor(before / step + 1e-4) * step) > step / 2;
    const isClear = first - (marks.at(-1)?.row ?? -Infinity) > (to - from) / count / 1.5;
    if (index && isNew && isClear)
      marks.push({ row: first, text: timeText(time - round < step / 8 ? round : time, step, clock) });
    before = time;
  }
  if (!marks.length) marks.push({ row: timed[0].first, text: timeText(timed[0].time, step, clock) });
  const title = clock === "elapsed" ? "SECONDS" : step < DAY ? dateParts(timed[0].time)[0] : "DATE";
  return { title, marks };
}

function timeStep(rough, clock) {
  if (clock === "elapsed" || rough < 1) return roundStep(rough);
  return CLOCK_STEPS.find((step) => step >= rough) ?? DAY * roundStep(rough / DAY);
}

function timeText(seconds, step, clock) {
  const decimals = clamp(Math.ceil(-Math.log10(step)) + 1, 0, 6);
  if (clock === "elapsed") return String(+seconds.toFixed(decimals));
  const [day, time] = dateParts(+seconds.toFixed(decimals));
  if (step >= DAY || time === "00:00:00") return day;
  return step >= 60 ? time.slice(0, 5) : time;
}
