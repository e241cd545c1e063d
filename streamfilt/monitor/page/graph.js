// The nodes as a table, grouped by worker, with the edges drawn down its left side.

import { byId, element, setText } from "./dom.js";
import { short } from "./words.js";

const LANE = 7; // pixels between edges that pass each other
const MAX_LANES = 8;
const FULL = 0.75;

export class Graph {
  #rows = new Map();
  #workers = new Map();
  #onSelect;

  constructor(nodes, onSelect) {
    this.#onSelect = onSelect;
    for (const node of nodes) {
      const button = element("button", {}, node.name);
      const cells = [element("td", {}, button), ...[0, 1, 2, 3].map(() => element("td", {}))];
      const row = element(
        "tr",
        { title: `${node.name}: ${node.type}`, onclick: () => this.select(node.name) },
        ...cells,
      );
      row.dataset.node = node.name;
      this.#group(node.worker).append(row);
      this.#rows.set(node.name, { node, row });
    }
    new ResizeObserver(() => this.#drawEdges()).observe(byId("graph"));
  }

  select(name) {
    for (const { node, row } of this.#rows.values()) row.ariaCurrent = String(node.name === name);
    this.#onSelect(this.#rows.get(name).node);
  }

  show({ nodes, workers, bottleneck, outcome }) {
    for (const [name, { row }] of this.#rows) {
      const [, rate, busy, queue, drops] = row.cells;
      const gauge = nodes[name];
      setText(rate, short(gauge.rate));
      showShare(busy, gauge.busy);
      showShare(queue, gauge.queue);
      queue.classList.toggle("alarm", gauge.queue >= FULL && !outcome);
      setText(drops, short(gauge.dropped));
      drops.className = gauge.dropped ? "alarm" : "zero";
      row.classList.toggle("bottleneck", name === bottleneck);
    }
    for (const [name, group] of this.#workers) {
      const restarts = workers[name]?.restarts;
      const remark = !workers[name] ? " · starting" : restarts ? ` · restarted ${restarts}×` : "";
      setText(group.rows[0].cells[0], `worker ${name}${remark}`);
    }
    setText(byId("bottleneck"), bottleneck ? `bottleneck: ${bottleneck}` : "");
  }

  #group(worker) {
    if (!this.#workers.has(worker)) {
      const group = element("tbody", {}, element("tr", {}, element("th", { colSpan: 5, scope: "rowgroup" })));
      byId("graph").querySelector("table").append(group);
      this.#workers.set(worker, group);
    }
    return this.#workers.get(worker);
  }

  #drawEdges() {
    const graph = byId("graph");
    const order = [...graph.querySelectorAll("[data-node]")].map((row) => this.#rows.get(row.dataset.node));
    const edges = order.flatMap((to, end) =>
      to.node.inputs.map((name) => {
        const start = order.indexOf(this.#rows.get(name));
        const isLink = order[start].node.worker !== to.node.worker;
        return { top: Math.min(start, end), bottom: Math.max(start, end), isLink };
      }),
    );
    assignLanes(edges);
    const x = 16 + LANE * Math.max(0, ...edges.map((edge) => edge.lane));
    graph.style.setProperty("--rail", `${x + 13}px`);
    const y = order.map(({ row }) => row.offsetTop + row.offsetHeight / 2);
    graph.querySelector("svg").replaceChildren(
      ...edges.map(({ top, bottom, lane, isLink }) => {
        const out = x - LANE * lane;
        const d = `M${x} ${y[top]}Q${out} ${y[top]} ${out} ${y[top] + 9}V${y[bottom] - 9}Q${out} ${y[bottom]} ${x} ${y[bottom]}`;
        return shape("path", { d, class: isLink ? "link" : "" });
      }),
      ...y.map((cy) => shape("circle", { cx: x, cy, r: 3.2 })),
    );
  }
}

// Neighbours join in lane 0. A longer edge takes the nearest lane that is free all along it.
function assignLanes(edges) {
  edges.sort((one, other) => one.bottom - one.top - (other.bottom - other.top));
  for (const edge of edges) {
    const passed = edges.filter((other) => other.top < edge.bottom && edge.top < other.bottom);
    let lane = edge.bottom - edge.top > 1 ? 1 : 0;
    while (lane && lane < MAX_LANES && passed.some((other) => other.lane === lane)) lane++;
    edge.lane = lane;
  }
}

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function showShare(cell, share) {
  const text = share === null ? "" : `${Math.round(100 * share)}%`;
  setText(cell, text);
  cell.classList.toggle("meter", share !== null);
  cell.classList.toggle("zero", text === "0%");
  cell.style.setProperty("--share", text);
}
