// The list of events, and the list of what nodes have measured or chosen.

import { byId, element, pairs, whole, words } from "./dom.js";

const KEPT = 200;
const STYLED = ["spike", "line", "missing", "change", "drop"];

const cell = (text, className = "") => element("span", { className, title: text }, text);

export function showEvents(events) {
  const list = byId("events");
  for (const { row, node, type, ...values } of events) {
    const style = STYLED.includes(type) ? type : "";
    const cells = [cell(whole(row), "soft"), cell(type, `key ${style}`), cell(node, "soft")];
    list.prepend(element("li", {}, ...cells, cell(details(type, values))));
  }
  while (list.children.length > KEPT) list.lastChild.remove();
}

function details(type, values) {
  if (type === "change") return pairs(values.parameters);
  if (type !== "line" || !Array.isArray(values.columns)) return pairs(values);
  return `columns ${values.columns.map(([start, stop]) => `${start}–${stop - 1}`).join(", ")}`;
}

export function showReadings({ noise = [], channels = [], metrics }, chosen) {
  const levels = noise.map((level, index) => [channels[index] ?? "σ", level]);
  const readings = levels.length ? [["noise level", levels]] : [];
  for (const { row, rows, node, type, ...values } of chosen) {
    readings.push([`${node} ${type === "parameters" ? "chose" : "measured"}`, Object.entries(values)]);
  }
  readings.push(...Object.entries(metrics).map(([node, values]) => [node, Object.entries(values)]));
  const items = readings.map(([title, values]) =>
    element("li", {}, title, element("dl", {}, ...values.map(term))),
  );
  const list = byId("readings");
  if (list.textContent !== items.map((item) => item.textContent).join("")) list.replaceChildren(...items);
}

function term([name, value]) {
  return element("div", {}, element("dt", {}, name), element("dd", {}, words(value)));
}
