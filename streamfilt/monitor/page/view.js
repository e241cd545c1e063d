// One node and one page of its channels, and the fetching of the rows that the screen needs of them.

import { ask } from "./api.js";
import { Traces } from "./traces.js";
import { Waterfall } from "./waterfall.js";

export const PAGE_LANES = 8; // as in frames.py
const KEPT_VIEWS = 24;
const KEPT_ROWS = { viewed: 32768, others: 2048 };

export class View {
  facts = null; // what the server last said of it
  #had = ""; // the window that the picture holds
  #isLoading = false;

  constructor(node, page) {
    this.node = node;
    this.page = page;
    this.picture = node.kind === "lines" ? new Waterfall() : new Traces();
  }

  get query() {
    return { node: this.node.name, page: this.page };
  }

  // Resolves to whether the picture has changed. `keepsakes` stand in for a server that has gone.
  async load(viewport, keepsakes) {
    if (!this.facts?.stop || this.#isLoading) return false;
    const window = this.picture.window(viewport);
    const key = JSON.stringify(window);
    if (key === this.#had) return false;
    this.#isLoading = true;
    const asked = keepsakes ? null : this.picture.lacking(window);
    const rows = await (keepsakes?.of(this) ?? ask("rows", { ...this.query, ...asked }).catch(() => null));
    this.#isLoading = false;
    if (!rows) return false;
    this.#had = key;
    this.picture.take(rows, asked && window, asked);
    viewport.follow(window.stop - 1);
    return true;
  }
}

// The server ends with the run, so the page takes a digest of each view while it can.
export class Keepsakes {
  #kept = new Map();

  constructor(viewed, nodes) {
    this.#take(viewed.node, viewed.page, KEPT_ROWS.viewed);
    for (const node of nodes) this.#take(node, 0, KEPT_ROWS.others);
    const pages = Math.ceil((viewed.facts?.lanes ?? 0) / PAGE_LANES);
    for (const node of [viewed.node, ...nodes.filter((node) => node.received === viewed.node.received)]) {
      for (let page = 0; page < pages; page++) this.#take(node, page, KEPT_ROWS.others);
    }
  }

  // Resolves to null for a view that was not kept.
  async of({ node, page }) {
    return this.#kept.get(`${page} ${node.shown}`) ?? null;
  }

  #take({ shown }, page, keep) {
    const key = `${page} ${shown}`;
    if (this.#kept.has(key) || this.#kept.size === KEPT_VIEWS) return;
    this.#kept.set(
      key,
      ask("rows", { node: shown, page, keep }).catch(() => null),
    );
  }
}
