// Whether the run and its feeds are alive, its totals, and what is wrong now.

import { Refusal } from "./api.js";
import { byId, setText } from "./dom.js";
import { details } from "./events.js";
import { short, stamp, whole } from "./words.js";

const QUIET_SECONDS = 3; // a shorter pause is the usual one between rows
const LISTED = 3;
const FAULTS = { disconnected: "Disconnected", blocked: "Blocked" };

function show(state, word, notice = "") {
  byId("status").dataset.state = state;
  setText(byId("status"), word);
  setText(byId("notice"), notice);
  byId("notice").hidden = !notice;
}

function judge({ outcome, problems, stopping, health }, sources) {
  if (outcome) return ["ended", "Ended", outcome];
  const faulty = Object.entries(health).filter(([, { state }]) => state in FAULTS || state === "silent");
  const notice = [
    ...problems,
    ...faulty.map(([name, { state, cause }]) => `'${name}' is ${state}: ${cause}`),
  ].join("\n");
  const fault = faulty.map(([, { state }]) => FAULTS[state]).find(Boolean);
  if (fault || problems.length) return ["unhealthy", fault ?? "Unhealthy", notice];
  if (stopping) return ["live", "Stopping"];
  const feeds = sources.map((name) => health[name]).filter(({ state }) => state !== "ended");
  const idle = Math.max(0, ...feeds.map((feed) => feed.idle_seconds));
  const quiet = notice ? "unhealthy" : "quiet";
  if (feeds.some(({ state }) => state === "starting")) return [quiet, "Starting", notice];
  if (feeds.some((feed) => feed.idle_seconds === null)) return [quiet, "No rows yet", notice];
  return idle >= QUIET_SECONDS || notice
    ? [quiet, `No rows for ${whole(Math.floor(idle))} s`, notice]
    : ["live", "Live"];
}

// `sources` are the names of the nodes at which rows come in.
export function showStatus(state, sources) {
  const { seconds, totals, events, outcome } = state;
  show(...judge(state, sources));
  const clock = new Date(seconds * 1000).toISOString().slice(11, 19);
  setText(byId("clock"), seconds < 86400 ? clock : `${Math.floor(seconds / 86400)} d ${clock}`);
  for (const cell of document.querySelectorAll("[data-total]")) {
    const value = totals[cell.dataset.total];
    setText(cell, short(value, 1e7));
    cell.classList.toggle("zero", !value);
  }
  const open = outcome ? [] : events.open;
  showLasting(
    byId("alarms"),
    "Alarm",
    open.filter((event) => event.type === "alarm"),
  );
  showLasting(
    byId("faults"),
    "Fault",
    open.filter((event) => event.type !== "alarm"),
  );
}

function showLasting(target, noun, open) {
  const since = (event) => stamp(event.time) || `row ${whole(event.row)}`;
  const lines = open.slice(0, LISTED).map((event) => `${noun} since ${since(event)} · ${details(event)}`);
  if (open.length > LISTED) lines.push(`and ${open.length - LISTED} more`);
  setText(target, lines.join("\n"));
  target.hidden = !open.length;
}

export function showLoss(error) {
  if (error instanceof Refusal) show("lost", "Refused", `The run refuses this page: ${error.message}.`);
  else show("lost", "Connection lost", "The connection is lost, and what is shown is old. Trying again…");
}
