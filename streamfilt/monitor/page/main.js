// Asks the run how things stand, five times a second, and hands the answer to the parts of the page.

import { ask, Refusal } from "./api.js";
import { byId, setText, short, whole } from "./dom.js";
import { showEvents, showReadings } from "./events.js";
import { Graph } from "./graph.js";
import { Inspector } from "./inspector.js";
import { Scope } from "./scope.js";

const POLL_MS = 200;
const RETRY_MS = 1500;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const count = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

function showStatus(state, word, notice) {
  byId("status").dataset.state = state;
  setText(byId("status"), word);
  setText(byId("notice"), notice);
  byId("notice").hidden = !notice;
}

function showHeader({ outcome, problems, stopping, seconds, totals }) {
  if (outcome) showStatus("ended", "Ended", outcome);
  else if (problems.length) showStatus("unhealthy", "Unhealthy", problems.join("\n"));
  else showStatus("live", stopping ? "Stopping" : "Live", "");
  const clock = new Date(seconds * 1000).toISOString().slice(11, 19);
  setText(byId("clock"), seconds < 86400 ? clock : `${Math.floor(seconds / 86400)} d ${clock}`);
  for (const cell of document.querySelectorAll("[data-total]")) {
    const value = totals[cell.dataset.total];
    setText(cell, short(value, 1e7));
    cell.classList.toggle("zero", !value);
  }
}

function showLoss(error) {
  if (error instanceof Refusal) showStatus("lost", "Refused", `The run refuses this page: ${error.message}.`);
  else
    showStatus("lost", "Connection lost", "The connection is lost, and what is shown is old. Trying again…");
}

// Resolves once the run answers.
async function insist(request) {
  for (;;) {
    try {
      return await request();
    } catch (error) {
      showLoss(error);
      await sleep(RETRY_MS);
    }
  }
}

function enableThemes(redraw) {
  const root = document.documentElement;
  const dark = matchMedia("(prefers-color-scheme: dark)");
  dark.onchange = redraw;
  byId("theme").onclick = () => {
    root.dataset.theme =
      (root.dataset.theme ?? (dark.matches ? "dark" : "light")) === "dark" ? "light" : "dark";
    redraw();
  };
}

async function watch() {
  const plan = await insist(() => ask("graph"));
  const workers = new Set(plan.nodes.map((node) => node.worker)).size;
  document.title = `${plan.title} · streamfilt`;
  setText(byId("title"), plan.title);
  const facts = [
    count(plan.nodes.length, "node"),
    count(workers, "worker"),
    `delay ${count(plan.delay, "row")}`,
  ];
  setText(byId("facts"), facts.join(" · "));

  byId("in-lines").hidden = !plan.nodes.some((node) => node.kind === "lines");

  const scope = new Scope();
  const inspector = new Inspector();
  const graph = new Graph(plan.nodes, (node) => {
    scope.look(node);
    inspector.look(node);
  });
  graph.select(plan.cleaned);
  enableThemes(() => scope.redraw());

  for (let events = 0; ; await sleep(POLL_MS)) {
    let view;
    const state = await insist(() => {
      view = scope.view;
      // A hidden tab names no node, so that its samplers close.
      return ask("state", { events, ...(document.hidden ? {} : view.query()) });
    });
    if (state.run !== plan.run) return location.reload();
    events = state.events.serial;
    showHeader(state);
    graph.show(state);
    showEvents(state.events.new);
    if (state.view && view === scope.view) {
      scope.show(state.view);
      inspector.show(state.view);
      showReadings(state.view, state.chosen);
    }
    if (state.outcome) return inspector.close();
  }
}

watch();
