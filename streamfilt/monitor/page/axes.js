// Round numbers for axes.

export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

// About `count` round values from `low` to `high`, no closer than `least`.
export function ticks(low, high, count, least = 0) {
  const rough = Math.max((high - low) / count, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
  const first = Math.ceil(low / step);
  const length = clamp(Math.floor(high / step) - first + 1, 0, 100) || 0;
  return Array.from({ length }, (_, index) => (first + index) * step);
}

export function tickText(value) {
  const text = String(+value.toPrecision(12));
  return text.length > 9 ? value.toExponential(3).replace(/\.?0+e/, "e") : text;
}
