"""Made-up channels with real events in them, and made-up damage. Noise has about unit size."""

import numpy as np
from scipy import ndimage, signal


def between(random, low, high, size=None):
    """Uniform in the logarithm."""
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def wander(random, rows, width):
    course = ndimage.gaussian_filter1d(random.normal(size=rows + 200), width, mode="wrap")[:rows]
    return course * np.sqrt(3.5 * width)


def noise(random, rows):
    """White or coloured, with light or heavy tails, and steady or gusty."""
    tails = random.choice(
        ["normal", "uniform", "laplace", "student", "fades"], p=[0.67, 0.05, 0.11, 0.11, 0.06]
    )
    draws = {
        "normal": random.normal(size=rows),
        "uniform": random.uniform(-1.7, 1.7, rows),
        "laplace": random.laplace(0, 0.7, rows),
        "student": random.standard_t(random.uniform(3.5, 6), rows),
        "fades": np.exp(random.uniform(0.5, 0.9) * random.normal(size=rows)) * random.choice([-0.7, 0.7]),
    }[tails]
    if random.random() < 0.25:
        draws *= np.exp(random.uniform(0.2, 0.9) * wander(random, rows, between(random, 8, 60)))
    colour = random.choice([0, 0, 0, -0.3, 0.5, 0.8, 0.95, 0.99, 1])
    draws = signal.lfilter([1], [1, -colour], draws)
    return ndimage.gaussian_filter1d(draws, between(random, 0.5, 3)) * 2 if random.random() < 0.2 else draws


def course(random, rows):
    """Waves, steps, ramps and drift."""
    row, total = np.arange(rows), np.zeros(rows)
    knots = np.sort(random.uniform(0, rows, 2 + rows // int(between(random, 60, 1500))))
    parts = (
        np.sin(2 * np.pi * row / between(random, 15, 3000) + random.uniform(0, 7)),
        np.sin(between(random, 0.002, 0.1) * row * (1 + row / rows)),
        random.normal(size=len(knots) + 1)[np.searchsorted(knots, row)],
        np.interp(row, knots, random.normal(size=len(knots))),
        wander(random, rows, between(random, 4, 100)),
        row / 100,
    )
    for part in parts:
        total += part * between(random, 1, 300) * (random.random() < 0.22)
    return total


def _shape(random):
    """A function of the rows since an event began. Real things are smeared by the sensor, or last."""
    kind, width = random.integers(5), between(random, 0.75, 3)
    fall, period, dips = between(random, 0.9, 8), between(random, 3.5, 14), random.uniform(0, 0.45, 2)
    wave = random.uniform(-0.1, 0.35)

    def bell(t, at, sigma):
        return np.exp(-0.5 * ((t - at) / sigma) ** 2)

    def beat(t):
        sharp = width**0.6 * 0.8
        ends = dips[0] * bell(t, 16 - 2.4 * sharp, sharp) + dips[1] * bell(t, 16 + 2.4 * sharp, sharp)
        return bell(t, 16, sharp) - ends + wave * bell(t, 16 + 22 * sharp, 5 * sharp)

    def flare(t):
        return np.clip(t - 4, 0, 1) * np.exp(-np.maximum(t - 5, 0) / fall)

    def ring(t):
        return (t > 4) * np.sin(2 * np.pi * (t - 4) / period) * np.exp(-abs(t - 4) / (fall + 1.5))

    return (lambda t: bell(t, 12, width), beat, beat, flare, ring)[kind]


def _starts(random, rows, is_regular):
    spacing = between(random, 25, 250) if is_regular else between(random, 30, 1500)
    count = int(2 * rows / spacing) + 2
    steps = (
        random.normal(1, between(random, 0.01, 0.2), count) if is_regular else random.exponential(1, count)
    )
    starts = (np.cumsum(abs(steps)) - random.random()) * spacing - 16
    return starts[starts < rows]


def pulses(random, rows):
    """Peaks, heartbeats, flares or knocks, in time or at random."""
    shape, is_regular, total = _shape(random), random.random() < 0.55, np.zeros(rows)
    spread = random.uniform(0.02, 0.25) if is_regular else random.uniform(0.2, 1)
    for start in _starts(random, rows, is_regular):
        near = np.arange(max(0, int(start)), min(rows, int(start) + 90))
        total[near] += shape(near - start) * np.exp(spread * random.normal())
    return total * between(random, 8, 300) * random.choice([-1, 1])


def loads(random, rows):
    """Things that switch on and off, some for a row or two, each seen as its mean over a row."""
    total = np.zeros(rows)
    for _ in range(random.integers(1, 5)):
        on, off = between(random, 3, 60), between(random, 8, 200)
        edges = np.cumsum(random.exponential(1, (rows // 8 + 2, 2)) * [off, on] + [1, 1])
        time_on = np.cumsum(np.diff(edges, prepend=0) * (np.arange(len(edges)) % 2))
        total += np.diff(np.interp(np.arange(rows + 1), edges, time_on)) * between(random, 10, 300)
    return total * random.choice([1, 1, -1])


def switching(random, rows):
    """A square wave, which is on for too much of its time to be damage."""
    period = between(random, 6, 60)
    is_on = (np.arange(rows) / period + random.random()) % 1 < random.uniform(max(0.12, 2 / period), 0.5)
    return is_on * between(random, 10, 1000) * random.choice([-1, 1])


def bursts(random, rows):
    """Spells of strong vibration, gusts or broken cloud."""
    level = np.clip((wander(random, rows, between(random, 4, 40)) - random.uniform(0.3, 1.5)) * 3, 0, 1)
    draws = signal.lfilter([1], [1, -random.uniform(0, 0.8)], random.normal(size=rows))
    return level * (draws if random.random() < 0.5 else np.maximum(draws, 0)) * between(random, 5, 100)


def spells(random, rows):
    """Long rests and long spells of motion, as of a limb or a vehicle."""
    level = np.clip(wander(random, rows, between(random, 100, 800)) * 2, 0, 1)
    motion = wander(random, rows, between(random, 1, 10)) * np.exp(wander(random, rows, 40) / 2)
    return level * motion * between(random, 20, 1000)


def channel(random, rows):
    values = noise(random, rows) + course(random, rows)
    events = random.choice(
        [None, pulses, loads, switching, bursts, spells], p=[0.41, 0.3, 0.09, 0.02, 0.07, 0.11]
    )
    values += events(random, rows) if events else 0
    if is_coarse := random.random() < 0.07:
        # A coarse converter, whose counts a calibration has smeared.
        smear = random.normal(size=rows) if random.random() < 0.5 else np.cumsum(random.normal(size=rows)) / 4
        values = np.round(values / between(random, 0.7, 4)) + smear * between(random, 0.002, 0.05)
    if random.random() < (0.5 if is_coarse else 0.07):
        values = np.repeat(values, random.integers(2, 8) + (random.random(rows) < 0.1))[:rows]
    values += between(random, 30, 3000) * (random.random() < 0.7)
    if random.random() < 0.3 and not is_coarse:
        values = np.round(values / between(random, 0.3, 8)) + 1000 * (random.random() < 0.7)
    elif events is not pulses and values.min() > 0 and random.random() < 0.12:
        # A machine that stops, for short whiles and long, reads exactly zero.
        for start in _starts(random, rows, False)[1:].astype(int).clip(0):
            values[start : start + int(between(random, 2, 60))] = 0
    return values


def damage(random, clean):
    """The channel with spikes, bursts, codes or flipped bits, and where they are."""
    rows, values, change = len(clean), clean.copy(), np.diff(clean, prepend=clean[0])
    count = np.min(abs(change[change != 0])) if change.any() else 1.0
    count = max(count, np.percentile(abs(change), 95) / 4 * (np.mean(change == 0) > 0.3))
    local = np.sqrt(np.maximum(ndimage.uniform_filter1d(change**2, 41), count**2))
    kind = random.choice(
        ["local", "level", "wild", "code", "bits", "echo"], p=[0.66, 0.12, 0.07, 0.06, 0.04, 0.05]
    )
    rate = max(between(random, 0.0005, 0.02), 1.2 / rows)
    if random.random() < {"code": 0.3, "wild": 0.3, "echo": 0.8}.get(kind, 0):
        rate = random.uniform(0.02, 0.16)
    places = np.flatnonzero(random.random(rows) < rate)
    if rate < 0.02 and random.random() < 0.25:  # Faults come in spells.
        places = np.unique(places[:, None] + random.integers(0, 24, (len(places), 3)))
        places = places[places < rows]
    is_regular = kind != "local" and random.random() < 0.12
    if is_regular:
        places = np.arange(random.integers(100), rows, random.integers(20, 300))
    lowest, usual = between(random, 6, 20), np.median(local)
    reach = np.ptp(clean) + 10 * usual
    signs = [[-1, 1], [-1, 1], [1], [-1]][random.integers(4)]
    height, scatter = between(random, 8, 300) * usual, random.choice([0, 0.1, 0.4])
    code = np.median(clean) + random.choice([-1, 1]) * reach * between(random, 1, 100)
    code = 0.0 if clean.min() > 15 * usual and random.random() < 0.5 else code
    far, lost = between(random, 30, 2000) * usual + reach, random.random()
    lengths = (
        [1]
        if is_regular or random.random() < (0.7 if kind == "echo" else 0.3)
        else [1] * 12 + [2] * 5 + [3] * 4 + [4, 5]
    )
    for at in places:
        run = slice(at, min(rows, at + random.choice(lengths)))
        size, sign = run.stop - at, random.choice(signs)
        uneven = random.uniform(0.4, 1.3, size) if random.random() < 0.25 and size > 1 else 1
        if kind == "local":
            values[run] = clean[run] + sign * lowest * between(random, 1, 6) * local[at] * uneven
        elif kind == "level":
            values[run] = (
                clean[run] + sign * max(height * np.exp(scatter * random.normal()), 6 * local[at]) * uneven
            )
        elif kind == "bits":
            values[at] = clean[at] + sign * 2 ** (np.ceil(np.log2(8 * local[at])) + random.integers(9))
        elif kind == "code" or (kind == "echo" and random.random() < lost):
            values[run] = code
        elif kind == "echo":  # A range finder gives a code for no echo, and any distance for a false one.
            values[run] = clean[run] + sign * far * random.uniform(0.15, 1, size)
        else:
            run = (
                slice(at, min(rows, at + random.integers(4, 12)))
                if random.random() < 0.15 and rate < 0.02
                else run
            )
            size = run.stop - at
            values[run] = clean[run] + random.choice(signs, size) * reach * between(random, 1, 10, size)
    if random.random() < 0.7 and (clean == np.round(clean)).all():
        values = np.round(values)
    return values, values != clean
