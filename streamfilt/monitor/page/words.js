// Numbers, times and flags as text.

import { DAMAGED, FLAGS, REPAIRED } from "./api.js";

const TYPED_DIGITS = 10; // a value that this many digits give exactly was probably typed so
const SHORT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

export const whole = (value) => Math.round(value).toLocaleString("en-US");
export const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

export function short(value, from = 1e4) {
  return value >= 100 && value < from ? whole(value) : SHORT.format(value);
}

// To so many digits, but never rounded before the point.
function rounded(value, digits) {
  const before = Math.abs(value) < 1e15 ? Math.abs(value).toFixed(0).length : 0;
  return String(+value.toPrecision(Math.min(17, Math.max(digits, before))));
}

// Each value as it was typed, or else with three digits of the least difference among them.
export function toldApart(...values) {
  const known = [...new Set(values.filter(Number.isFinite))].sort((one, other) => one - other);
  const gap = Math.min(...known.slice(1).map((value, index) => value - known[index]));
  const needed = Math.floor(Math.log10(Math.max(...known.map(Math.abs)) / gap)) + 3;
  return values.map((value) => {
    if (!Number.isFinite(value)) return "–";
    const isSame = (text) => +text === value || Math.fround(+text) === value;
    const exact = Array.from({ length: TYPED_DIGITS }, (_, digits) => rounded(value, digits + 1)).find(
      isSame,
    );
    return exact ?? rounded(value, Math.max(7, needed || 0));
  });
}

export function change(before, after) {
  const [old, now] = toldApart(before, after);
  return old === now ? now : `${old} → ${now}`;
}

// A measurement, of which a few digits are enough.
export function words(value) {
  if (value === null) return "–";
  if (Array.isArray(value)) return value.map(words).join(" ");
  if (typeof value === "object") return pairs(value);
  if (typeof value !== "number") return String(value);
  return Number.isInteger(value) && Math.abs(value) < 1e15 ? whole(value) : rounded(value, 4);
}

export function pairs(values, write = words) {
  return Object.entries(values)
    .map(([key, value]) => `${key} ${write(value)}`)
    .join(", ");
}

export const exactly = (value) => (typeof value === "number" ? toldApart(value)[0] : words(value));

export function flagWords(flags) {
  const names = Object.keys(FLAGS).filter((name) => flags & FLAGS[name]);
  return [...names, ...(flags & DAMAGED && !(flags & REPAIRED) ? ["left"] : [])].join(", ");
}

// The date, and the time of day with no more decimals than it needs. The input's own clock is never shifted.
export function dateParts(seconds) {
  const micros = Math.round((seconds - Math.floor(seconds)) * 1e6);
  const date = new Date((Math.floor(seconds) + Math.floor(micros / 1e6)) * 1000);
  if (Number.isNaN(+date)) return ["", ""];
  const fraction = `.${String(micros % 1e6).padStart(6, "0")}`.replace(/\.?0*$/, "");
  const [day, time] = date.toISOString().split("T");
  return [day, time.slice(0, 8) + fraction];
}

export function moment(seconds, clock) {
  if (!Number.isFinite(seconds)) return "";
  if (clock === "elapsed") return `${+seconds.toFixed(6)} s`;
  return dateParts(seconds).join(" ") + (clock === "utc" ? " UTC" : "");
}

// From the time of an event.
export function stamp(time) {
  return typeof time === "string" ? time.replace("T", " ").replace("Z", " UTC") : moment(time, "elapsed");
}

// Where an entry of a frame is.
export function place({ first, last, time }, clock) {
  const rows = first === last ? `row ${whole(first)}` : `rows ${whole(first)}–${whole(last)}`;
  return [moment(time, clock), rows].filter(Boolean).join(" · ");
}
