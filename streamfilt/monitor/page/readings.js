// The list of what nodes have measured or chosen.

import { byId, element } from "./dom.js";
import { words } from "./words.js";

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
