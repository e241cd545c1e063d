// Which rows are on the screen: the latest, or those at which the user has stopped.

import { clamp } from "./axes.js";
import { Glide } from "./glide.js";

const FEWEST_ROWS = 16;

export class Viewport {
  isPaused = false;
  usualSpan = 100; // rows across the screen, until the user zooms
  start = 0; // the rows that the server has
  stop = 0;
  #live = new Glide();
  #end = null; // during a pause
  #pausedAt = null; // the last row then; a screen that is not yet full must not go on filling
  #span = null;

  get isMoving() {
    return !this.isPaused && this.#live.isMoving;
  }

  get span() {
    return this.#span ?? this.usualSpan;
  }

  // The last row in view. It is a fraction while the rows glide.
  get to() {
    return this.isPaused ? this.goal : this.#live.target === null ? this.goal : this.#live.value;
  }

  get from() {
    return this.to - this.span;
  }

  // Where `to` is heading.
  get goal() {
    const last = this.stop - 1;
    const earliest = Math.min(this.start + this.span - 1, this.#pausedAt ?? last, last);
    return this.isPaused ? clamp(this.#end ?? last, earliest, last) : last;
  }

  // The server has these rows.
  cover(start, stop) {
    [this.start, this.stop] = [start, stop];
    if (!this.isPaused || !stop) return;
    this.#end ??= stop - 1;
    this.#pausedAt ??= stop - 1;
  }

  // The page has the rows up to this one.
  follow(row) {
    this.#live.moveTo(row);
  }

  pause(paused) {
    if (paused === this.isPaused) return;
    this.#end = this.#pausedAt = paused ? this.#live.target : null;
    this.#live = new Glide();
    this.isPaused = paused;
  }

  // During a pause the row at that share of the screen stays in place.
  zoom(factor, share = 0.5) {
    const [before, to] = [this.span, this.to];
    this.#span = clamp(before / factor, FEWEST_ROWS, Math.max(this.usualSpan, this.stop - this.start));
    if (this.isPaused) this.#end = to + (this.#span - before) * (1 - share);
  }

  pan(rows) {
    this.#span = this.span;
    this.#end = this.to + rows;
  }

  centre(row, span) {
    this.#span = span;
    this.#end = row + span / 2;
  }

  reveal(row) {
    const margin = this.span / 20;
    this.pan(row - clamp(row, this.from + margin, this.to - margin));
  }
}
