// The list of events, with its filters. It stands still during a pause.

import { byId, element } from "./dom.js";
import { change, count, exactly, pairs, stamp, whole } from "./words.js";

const KEPT = 2000;
const SHOWN = 200;
const LONG_ROWS = 8; // as in episodes.py
const STYLED = ["spike", "line", "missing", "suspect", "fault", "alarm", "change", "drop"];
const STEPS = { ArrowUp: "previousElementSibling", ArrowDown: "nextElementSibling" };

export class Events {
  #nodes;
  #onChoose;
  #all = []; // oldest first
  #held = null; // those that had come when the pause began
  #open = [];
  #items = new Map(); // by event

  constructor(nodes, onChoose) {
    this.#nodes = new Map(nodes.map((node) => [node.name, node]));
    this.#onChoose = onChoose;
    byId("event-type").onchange = byId("event-channel").onchange = () => this.#list();
    byId("events").onkeydown = (event) => {
      if (!(event.key in STEPS)) return;
      event.preventDefault();
      event.target.closest("li")[STEPS[event.key]]?.firstChild.focus();
    };
    byId("events").addEventListener("focusin", () => this.#leaveOneStop());
  }

  add({ new: fresh, open }) {
    this.#open = open;
    if (!fresh.length) return;
    this.#all = fairShare([...this.#all, ...fresh]);
    if (this.#held?.length === 0) this.#held = this.#all; // The page has opened at a pause.
    this.#list();
  }

  hold(held) {
    if (held === !!this.#held) return;
    this.#held = held ? this.#all : null;
    this.#list();
  }

  // The alarms and long faults of a node's rows, with lanes counted from `firstLane`.
  episodes({ received }, firstLane) {
    const isOwn = (event) => event.lane !== null && this.#nodes.get(event.node).received === received;
    const open = new Set(this.#open.map((event) => event.serial));
    const events = [...this.#all.filter((event) => !open.has(event.serial)), ...this.#open].filter(isOwn);
    const ends = new Map();
    return events.reverse().flatMap(({ serial, node, type, row, lane, values: { reason, rows, side } }) => {
      const key = `${node} ${lane} ${side}`;
      if (type === "clear" || type === "ended") ends.set(key, row);
      if (type !== "alarm" && !(reason && (rows === null || rows >= LONG_ROWS))) return [];
      const stop = open.has(serial) ? Infinity : rows ? row + rows : (ends.get(key) ?? row + 1);
      return [{ lane: lane - firstLane, row, stop, type, label: reason ?? `alarm: ${side}` }];
    });
  }

  // Items that stay are left alone, so that the focus and the scroll stay too.
  #list() {
    const events = this.#held ?? this.#all;
    const type = offer(
      byId("event-type"),
      events.map((event) => event.type),
    );
    const channel = offer(
      byId("event-channel"),
      events.map((event) => event.channel),
    );
    const matches = (event) => (!type || event.type === type) && (!channel || event.channel === channel);
    const shown = new Set(events.filter(matches).slice(-SHOWN));
    for (const [event, item] of this.#items) {
      if (shown.has(event) || (matches(event) && item.contains(document.activeElement))) continue;
      item.remove();
      this.#items.delete(event);
    }
    let below = null;
    for (const event of shown) {
      if (!this.#items.has(event))
        this.#items.set(event, byId("events").insertBefore(this.#item(event), below));
      below = this.#items.get(event);
    }
    this.#leaveOneStop();
  }

  // Tab passes the list in one step, and the arrows move within it.
  #leaveOneStop() {
    const buttons = [...byId("events").querySelectorAll("button")];
    const stop = buttons.includes(document.activeElement) ? document.activeElement : buttons[0];
    for (const button of buttons) button.tabIndex = button === stop ? 0 : -1;
  }

  #item(event) {
    const { row, time, type, node } = event;
    const cell = (text, className) => element("span", { className }, text);
    const cells = [
      cell(stamp(time), "soft when"),
      cell(whole(row), "soft row"),
      cell(type, `key ${STYLED.includes(type) ? type : ""}`),
      cell(details(event), "details"),
    ];
    const onclick = () => this.#onChoose(this.#nodes.get(node), placeOf(event));
    return element("li", {}, element("button", { title: `from ${node}`, onclick }, ...cells));
  }
}

function placeOf({ row, lane, values: { columns, column } }) {
  const [start, stop] = Array.isArray(columns?.[0]) ? columns[0] : [column, column];
  return { row, lane, column: Number.isFinite(start) ? (start + stop) >> 1 : undefined };
}

export function details(event) {
  const { type, node, values } = event;
  const { reason, rows, value, before = value, after = before, side, limit } = values;
  const about = (text) => (event.channel ? `${event.channel}: ${text}` : text);
  if (type === "change") return `${node}: ${pairs(values.parameters, exactly)}`;
  if (type === "health") return `${node} is ${values.state}${values.cause && `: ${values.cause}`}`;
  if (type === "line" && Array.isArray(values.columns)) {
    return `columns ${values.columns.map(([start, stop]) => `${start}–${stop - 1}`).join(", ")}`;
  }
  if (side)
    return about(
      `${exactly(value)} ${type === "clear" ? "is back inside" : "is past"} the ${side} limit of ${exactly(limit)}`,
    );
  if (type === "ended") return about(`after ${count(rows, "row")}`);
  if (reason) {
    const what = before !== after ? change(before, after) : before !== null && `at ${exactly(before)}`;
    return about(
      [reason !== type && reason, rows > 1 && count(rows, "row"), what].filter(Boolean).join(", "),
    );
  }
  const rest = Object.entries(values).filter(([key]) => key !== "series" && key !== "channel");
  return about(pairs(Object.fromEntries(rest), exactly));
}

// Adds the values that a list of choices lacks, and gives the chosen one.
function offer(select, values) {
  const known = new Set([...select.options].map((option) => option.value));
  for (const value of new Set(values)) {
    if (known.has(value) || select.length > KEPT) continue;
    const next = [...select.options].find(
      (option) => option.value.localeCompare(value, "en", { numeric: true }) > 0,
    );
    select.add(element("option", { value }, value), next);
  }
  return select.value;
}

// The latest of each type and channel, so that a flood of one pushes out no other. event_list.py does so too.
function fairShare(events) {
  if (events.length <= 1.1 * KEPT) return events;
  const seen = new Map();
  const ranked = events.toReversed().map((event) => {
    const key = `${event.type} ${event.channel}`;
    return { event, rank: seen.set(key, (seen.get(key) ?? 0) + 1).get(key) };
  });
  const kept = ranked.sort((one, other) => one.rank - other.rank).slice(0, KEPT);
  return kept.map(({ event }) => event).sort((one, other) => one.serial - other.serial);
}
