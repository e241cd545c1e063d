// What is in view, kept in the page's address so that a reload or a link comes back to it.

const WRITE_MS = 150; // Browsers limit how often an address may change.
let timer;

export function readAddress() {
  const { node, channel, row, rows } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return { node, channel, ...(Number.isFinite(+row) && +rows > 0 ? { row: +row, span: +rows } : {}) };
}

export function writeAddress(fields) {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  const hash = `#${new URLSearchParams(given)}`;
  clearTimeout(timer);
  if (hash !== location.hash) timer = setTimeout(() => history.replaceState(null, "", hash), WRITE_MS);
}
