// Requests to the run that serves this page.

export const token = new URLSearchParams(location.search).get("token");

export class Refusal extends Error {}

export async function ask(path, query = {}, body = undefined) {
  const response = await fetch(`api/${path}?${new URLSearchParams(query)}`, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(body ? 30_000 : 8000),
  });
  if (!response.ok) throw new Refusal(await response.text());
  return response.json();
}

const ARRAYS = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  int16: Int16Array,
  int32: Int32Array,
  float32: Float32Array,
  float64: Float64Array,
};

export function decode([type, base64]) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new ARRAYS[type](bytes.buffer);
}

export const SPIKE = 1;
export const LINE = 2;
export const MISSING = 4;
export const REPAIRED = 8;
export const SUSPECT = 16;
export const DAMAGED = SPIKE | LINE | MISSING;
export const FLAGS = { spike: SPIKE, line: LINE, missing: MISSING, repaired: REPAIRED, suspect: SUSPECT };
