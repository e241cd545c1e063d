// Asks the run how things stand, five times a second, and hands the answer to the parts of the page.

import { readAddress } from "./address.js";
import { ask } from "./api.js";
import { byId, setText } from "./dom.js";
import { Events } from "./events.js";
import { Graph } from "./graph.js";
import { Inspector } from "./inspector.js";
import { showReadings } from "./readings.js";
import { Scope } from "./scope.js";
import { showLoss, showStatus } from "./status.js";
import { Keepsakes } from "./view.js";
import { count } from "./words.js";

const POLL_MS = 200;
const RETRY_MS = 1500;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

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

function showPlan(plan) {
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
}

async function watch() {
  const plan = await insist(() => ask("graph"));
  const named = (name) => plan.nodes.find((node) => node.name === name);
  const sources = plan.nodes.filter((node) => !node.inputs.length).map((node) => node.name);
  let chosen = [];
  showPlan(plan);

  const inspector = new Inspector();
  const events = new Events(plan.nodes, (node, place) => {
    // An event is best seen in a cleaned stream that has its rows.
    const best = [scope.view.node, named(plan.cleaned), node].find((one) => one.received === node.received);
    if (best !== scope.view.node) graph.select(best.name);
    scope.goTo(place);
    byId("scope").scrollIntoView({ block: "nearest" });
  });
  const scope = new Scope(events, (facts) => {
    inspector.show(facts);
    showReadings(facts, chosen);
  });
  const graph = new Graph(plan.nodes, (node) => {
    scope.look(node);
    inspector.look(node);
  });
  const followAddress = async () => {
    const { node, channel, ...place } = readAddress();
    const { name } = named(node) ?? named(plan.cleaned);
    const lane = channel && (await ask("lane", { node: name, channel }).catch(() => 0));
    graph.select(name);
    scope.goTo({ lane: lane || 0, ...place });
  };
  await followAddress();
  addEventListener("hashchange", followAddress);
  enableThemes(() => scope.redraw());

  for (let serial = 0; ; await sleep(POLL_MS)) {
    let view;
    const state = await insist(() => ask("state", { events: serial, ...(view = scope.view).query }));
    if (state.run !== plan.run) return location.reload();
    [serial, chosen] = [state.events.serial, state.chosen];
    if (state.outcome) inspector.close();
    if (view === scope.view) scope.show(state.view);
    if (state.outcome) scope.keep(new Keepsakes(scope.view, plan.nodes));
    showStatus(state, sources);
    graph.show(state);
    events.add(state.events);
    if (state.outcome) return;
  }
}

watch();
