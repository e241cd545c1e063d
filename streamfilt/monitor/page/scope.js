// What is looked at: the node, the channel, the rows and the cursor. It is drawn as a waterfall or as traces.

import { writeAddress } from "./address.js";
import { clamp } from "./axes.js";
import { attachKeys, attachPointers } from "./controls.js";
import { byId, setText } from "./dom.js";
import { Screen } from "./screen.js";
import { PAGE_LANES, View } from "./view.js";
import { Viewport } from "./viewport.js";

const LIVE_EDGE = 0.9; // Zooming in before this share of the screen is about rows that would scroll away.

export class Scope {
  view;
  #screen = new Screen();
  #viewport = new Viewport();
  #events;
  #onFacts;
  #keepsakes = null;
  #lane = 0; // the chosen one, among those of all pages
  #column = null; // the chosen one, of lines
  #row = null; // of a cursor that was set by a key, a tap or an event
  #pointer = null; // of the mouse, whose place is the cursor while it moves
  #target = null; // a place to go to, once the view's facts have come
  #frame = 0;

  constructor(events, onFacts) {
    [this.#events, this.#onFacts] = [events, onFacts];
    const { canvas } = this.#screen;
    attachPointers(canvas, this);
    attachKeys(canvas, this);
    canvas.onfocus = () => (byId("cursor").ariaLive = "polite");
    canvas.onblur = () => (byId("cursor").ariaLive = "off");
    byId("pause").onclick = () => this.pause(!this.isPaused);
    byId("zoom-in").onclick = () => this.zoom(2);
    byId("zoom-out").onclick = () => this.zoom(0.5);
    byId("fit").onclick = () => {
      this.view.picture.fitsCleaned = !this.view.picture.fitsCleaned;
      this.#drawSoon();
    };
    for (const [id, way] of Object.entries({ previous: -1, next: 1 })) {
      const turn = () => this.#choose((this.view.page + way) * PAGE_LANES);
      byId(id).onclick = () => byId(id).ariaDisabled === "true" || turn();
    }
    new ResizeObserver(() => this.redraw()).observe(byId("screen"));
  }

  get isPaused() {
    return this.#viewport.isPaused;
  }

  // Nodes that received the same stream have the same rows and channels, so the place is kept among them.
  look(node) {
    if (node.received !== this.view?.node.received) {
      const { isPaused } = this;
      [this.#viewport, this.#lane, this.#column, this.#row] = [new Viewport(), 0, null, null];
      this.#viewport.pause(isPaused);
    }
    this.#open(node);
  }

  // Any of them may be left out. With a `span`, the row is only the middle of the screen, and has no cursor.
  goTo({ lane, row, column, span }) {
    if (lane != null) this.#choose(lane);
    if (row === undefined) return;
    this.pause(true);
    this.#target = { row, column, span };
    if (this.view.facts) this.show(this.view.facts);
  }

  show(facts) {
    const { picture } = this.view;
    this.view.facts = facts;
    this.#onFacts(facts);
    if (facts.stop) {
      this.#viewport.cover(facts.start, facts.stop);
      const usual = picture.fit(this.#screen.measures, facts);
      if (!this.isPaused || picture.isEmpty) this.#viewport.usualSpan = usual;
      if (this.#target) this.#arrive(this.#target);
    }
    this.#drawSoon();
  }

  // The run has ended.
  keep(keepsakes) {
    this.#keepsakes = keepsakes;
    this.#recall();
  }

  // After a change of size or theme.
  redraw() {
    this.#screen.forgetStyle();
    if (this.view?.facts) this.show(this.view.facts);
  }

  pause(paused) {
    this.#viewport.pause(paused);
    this.#events.hold(paused);
    if (!paused) this.#row = null;
    byId("pause").ariaPressed = paused;
    setText(byId("pause"), paused ? "Resume" : "Pause");
    this.#drawSoon();
  }

  hover(pointer) {
    this.#pointer = pointer;
    this.#drawSoon();
  }

  // A tap `sets` the cursor, since a finger cannot hover.
  pick(pointer, sets) {
    const cursor = this.#cursorAt(pointer);
    if (!cursor) return;
    if (sets) this.pause(true);
    this.#point(sets ? cursor.row : null, cursor.across);
  }

  // About the pointer, or else the cursor.
  zoom(factor, pointer) {
    const [viewport, { picture }] = [this.#viewport, this.view];
    if (picture.isEmpty) return;
    const own = {
      share: this.#row === null ? 0.5 : (this.#row - viewport.from) / viewport.span,
      across: this.#column,
    };
    const { share, across } = pointer ? picture.locate(pointer) : own;
    if (pointer && factor > 1 && share < LIVE_EDGE) this.pause(true);
    viewport.zoom(factor, clamp(share, 0, 1));
    picture.aim?.(viewport, across ?? undefined);
    this.#drawSoon();
  }

  drag(right, down) {
    this.turn(this.view.picture.drag(right, down));
  }

  // By a share of the screen.
  turn(share) {
    this.pause(true);
    this.#viewport.pan(Math.max(share * this.#viewport.span, -this.#viewport.stop));
  }

  // Moves the cursor by so many bins or lanes, and the rows with it where it would leave the screen.
  nudge(right, down) {
    const [viewport, { picture, facts, page }] = [this.#viewport, this.view];
    if (!facts?.stop) return;
    this.pause(true);
    const [along, across] = picture.isUpright ? [down, right] : [right, down];
    const row = clamp(this.#cursor?.row ?? Math.round(viewport.to), Math.ceil(viewport.from), viewport.to);
    const [now, count] = picture.isUpright
      ? [this.#column ?? facts.pixels >> 1, facts.pixels]
      : [this.#lane, facts.lanes];
    const next = clamp(Math.round(row + along * picture.step(viewport)), viewport.start, viewport.stop - 1);
    viewport.reveal(next);
    this.#point(next, clamp(now + across, 0, count - 1) - page * PAGE_LANES);
  }

  get #cursor() {
    if (this.#pointer) return this.#cursorAt(this.#pointer);
    const { from, to } = this.#viewport;
    if (this.#row === null || this.#row < from || this.#row > to) return null;
    return { row: this.#row, across: this.view.picture.isUpright ? this.#column : this.#lane % PAGE_LANES };
  }

  #cursorAt(pointer) {
    if (this.view.picture.isEmpty) return null;
    const { from, span } = this.#viewport;
    const { share, across } = this.view.picture.locate(pointer);
    const row = Math.round(from + share * span);
    return share >= 0 && row >= 0 && row <= this.#viewport.to + 0.5 ? { row, across } : null;
  }

  #point(row, across) {
    const { picture, page } = this.view;
    this.#row = row;
    if (row !== null) this.#pointer = null;
    if (picture.isUpright) picture.reveal((this.#column = across));
    else this.#choose(page * PAGE_LANES + across);
    this.#drawSoon();
  }

  #arrive({ row, column, span }) {
    const { picture, facts } = this.view;
    this.#target = null;
    this.#viewport.centre(row, span ?? picture.eventSpan);
    picture.aim?.(this.#viewport);
    if (!span) this.#point(row, picture.isUpright ? (column ?? facts.pixels >> 1) : this.#lane % PAGE_LANES);
  }

  #choose(lane) {
    this.#lane = lane;
    if (Math.floor(lane / PAGE_LANES) !== this.view.page) this.#open(this.view.node);
    this.#drawSoon();
  }

  #open(node) {
    this.view = new View(node, Math.floor(this.#lane / PAGE_LANES));
    if (this.#keepsakes) this.#recall();
    this.#drawSoon();
  }

  async #recall() {
    const { view } = this;
    const kept = await this.#keepsakes.of(view);
    if (kept && view === this.view) this.show(kept.view);
  }

  #drawSoon() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      this.#draw();
    });
  }

  #draw() {
    const [viewport, { view }] = [this.#viewport, this];
    const { node, page, picture, facts } = view;
    view.load(viewport, this.#keepsakes).then((isNew) => isNew && this.#drawSoon());
    const screen = this.#screen.clear();
    if (!picture.isEmpty)
      picture.draw(screen, viewport, this.#cursor, this.#events.episodes(node, page * PAGE_LANES));
    const absence = this.#keepsakes
      ? "The run has ended, and the page has no rows of this view"
      : "Waiting for rows";
    this.#screen.describe(view, this.#lane, facts?.stop && this.isPaused ? "No rows here" : absence);
    const held = this.isPaused && {
      row: Math.round(viewport.to - viewport.span / 2),
      rows: Math.round(viewport.span),
    };
    if (facts?.stop && !viewport.isMoving)
      writeAddress({ node: node.name, channel: facts.channels[this.#lane % PAGE_LANES], ...held });
    if (viewport.isMoving) this.#drawSoon();
  }
}
