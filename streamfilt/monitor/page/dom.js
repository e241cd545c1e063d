// Elements and numbers as text. Nothing on the page is ever parsed as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Leaving unchanged text alone keeps a selection alive, and screen readers quiet.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export const whole = (value) => Math.round(value).toLocaleString("en-US");

const SHORT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

export function short(value, from = 1e4) {
  return value >= 100 && value < from ? whole(value) : SHORT.format(value);
}

export function words(value) {
  if (value === null) return "–";
  if (Array.isArray(value)) return value.map(words).join(" ");
  if (typeof value === "object") return pairs(value);
  if (typeof value !== "number") return String(value);
  return Number.isInteger(value) && Math.abs(value) < 1e15 ? whole(value) : String(+value.toPrecision(4));
}

export function pairs(values) {
  return Object.entries(values)
    .map(([key, value]) => `${key} ${words(value)}`)
    .join(", ");
}
