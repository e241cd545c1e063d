// A position that moves evenly to each new target, so that rows which come in batches scroll smoothly.

const GLIDE_MS = 260;
const STILL = matchMedia("(prefers-reduced-motion: reduce)");

export class Glide {
  #from = 0;
  #since = -Infinity;
  target = null;

  get isMoving() {
    return performance.now() - this.#since < GLIDE_MS;
  }

  get value() {
    const left = Math.max(0, 1 - (performance.now() - this.#since) / GLIDE_MS);
    return this.target + (this.#from - this.target) * left;
  }

  moveTo(target) {
    if (this.target === null || STILL.matches) return this.jumpTo(target);
    if (target === this.target) return;
    [this.#from, this.#since, this.target] = [this.value, performance.now(), target];
  }

  jumpTo(target) {
    [this.#from, this.#since, this.target] = [target, -Infinity, target];
  }
}
