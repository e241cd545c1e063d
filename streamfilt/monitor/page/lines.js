// Lines as the server sends them, and as pixels.

import { DAMAGED, decode, LINE, MISSING, REPAIRED, SUSPECT } from "./api.js";

const LEVEL_SAMPLES = 4096;
const CLIPPED = 0.005; // the share of the picture that is pure black, and pure white
// The flags lie on a darkened picture in either theme.
const INKS = {
  spike: [255, 197, 61],
  line: [76, 176, 255],
  missing: [207, 143, 255],
  suspect: [94, 214, 190],
};

export function linesOf(sent) {
  if (!sent) return [];
  const [first, last, time, values, flags] = ["first", "last", "time", "values", "flags"].map((name) =>
    decode(sent[name]),
  );
  const width = flags.length / first.length;
  return Array.from(first, (row, index) => {
    const own = flags.subarray(index * width, (index + 1) * width);
    return {
      first: row,
      last: last[index],
      time: time[index],
      values: values.subarray(index * width * sent.bands, (index + 1) * width * sent.bands),
      flags: own,
      isDamaged: own.some((flag) => flag & LINE),
      painted: {}, // its pixels in each panel, and the levels that they were made with
    };
  });
}

// Black and white follow the cleaned picture, but stay as they are while they are near.
export function levelsFor(lines, levels) {
  const values = [];
  for (let index = 0; index < LEVEL_SAMPLES && lines.length; index++) {
    const line = lines[index % lines.length];
    // A prime stride spreads the picks over the columns.
    values.push(line.values[(index * 7919) % line.values.length]);
  }
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  const [low, high] = [CLIPPED, 1 - CLIPPED].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
  const [black, white] = levels ?? [NaN, NaN];
  const slack = (white - black) / 8;
  if (low >= black - slack / 2 && high <= white + slack / 2 && high - low >= 4 * slack) return levels;
  const margin = (high - low) / 16;
  return [low - margin, high + margin];
}

export function pixelsOf(line, panel, levels) {
  if (line.painted[panel]?.levels !== levels) {
    const pixels = new Uint8ClampedArray(4 * line.flags.length);
    shade(pixels, line, levels, panel === "flags" ? 0.25 : 1);
    if (panel === "flags") ink(pixels, line.flags);
    line.painted[panel] = { pixels, levels };
  }
  return line.painted[panel].pixels;
}

function shade(pixels, { values }, [black, white], brightness) {
  const gain = 255 / (white - black || 1);
  const bands = (4 * values.length) / pixels.length;
  for (let pixel = 0; pixel < pixels.length / 4; pixel++) {
    for (let band = 0; band < 3; band++) {
      const level = (values[pixel * bands + (band % bands)] - black) * gain;
      pixels[4 * pixel + band] = Math.min(level, 255) * brightness;
    }
    pixels[4 * pixel + 3] = 255;
  }
}

// Damage that was left unrepaired is darker.
function ink(pixels, flags) {
  flags.forEach((flag, pixel) => {
    if (flag & DAMAGED) {
      const colour = flag & MISSING ? INKS.missing : flag & LINE ? INKS.line : INKS.spike;
      pixels.set(flag & REPAIRED ? colour : colour.map((level) => level * 0.65), 4 * pixel);
    } else if (flag & SUSPECT) pixels.set(INKS.suspect, 4 * pixel);
  });
}
