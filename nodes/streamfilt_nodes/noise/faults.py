"""What decoders, tapes and sensors do to a band of rows. Values run from 0 to 1.

Each function draws one fault of a given height and width. A fault does not depend on the scene that it hits.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from streamfilt.node import Array


@dataclass(frozen=True, slots=True)
class Fault:
    """Rows are rolled by `shift`, and a value `x` becomes `gain * x + offset`."""

    gain: Array
    offset: Array
    lost: Array
    """Where nothing of use is left of the value."""
    sigma: Array | None = None
    """The noise of a fade, where the scene still shows through."""
    shift: Array | None = None

    def apply(self, values: Array, rows: slice = slice(None)) -> Array:
        """`values` are these `rows` of the fault."""
        if self.shift is not None:
            columns = (np.arange(values.shape[1]) - self.shift[rows, None]) % values.shape[1]
            values = np.take_along_axis(values, columns, axis=1)
        return np.asarray(self.gain[rows] * values + self.offset[rows])


_THIN = 5  # rows; a taller bar of one level would look just like a real one

Maker = Callable[[Generator, int, int], Fault]


def between(rng: Generator, low: float, high: float) -> float:
    """A number that is as likely in one octave as in the next."""
    return float(low * (high / low) ** rng.random())


def _stretches(rng: Generator, height: int, width: int, length: float) -> Array:
    """Numbers for stretches of about `length` pixels along the rows, fewer than there are pixels."""
    starts = rng.random((height, width), np.float32) < 1 / length
    starts[:, 0] = True
    return np.cumsum(starts).reshape(height, width) - 1


def _each(rng: Generator, stretches: Array) -> Array:
    """A draw from 0 to 1 for each stretch."""
    return np.asarray(rng.random(stretches[-1, -1] + 1, np.float32)[stretches])


def _extent(rng: Generator, height: int, width: int, ragged: float = 0.0) -> Array:
    """Whole rows, their start or end, or a part within; each row's ends differ by about `ragged` pixels."""
    length = between(rng, 6, max(width, 6)) if rng.random() < 0.5 else rng.uniform(0.2, 1) * width
    start = rng.uniform(0, max(width - length, 0))
    ends = [(start, start + length), (0, np.inf), (start, np.inf), (0, start + length)]
    limits = np.add(ends[rng.choice(4, p=(0.55, 0.25, 0.12, 0.08))], ragged * rng.normal(size=(height, 2)))
    columns = np.arange(width)
    return np.asarray((columns >= limits[:, :1].round()) & (columns < limits[:, 1:]))


def _overwrite(mask: Array, values: Array | float, gain: float = 0.0) -> Fault:
    return Fault(np.where(mask, np.float32(gain), np.float32(1)), (mask * values).astype(np.float32), mask)


def _nonsense(rng: Generator, height: int, width: int) -> Array:
    """What a decoder puts out with no signal."""
    noise, level = rng.random((height, width), np.float32), rng.random()
    match rng.integers(9 if height <= _THIN else 5):
        case 0 | 1:
            return noise
        case 2:  # only the low bits are random
            return level + between(rng, 0.01, 0.6) * (noise - 0.5)
        case 3:
            return np.full_like(noise, rng.integers(2))
        case 4:  # an idle pattern
            return np.resize(rng.random(rng.integers(2, 12)), noise.shape)
        case 5:  # a level that wanders
            return rng.random((height, 1)) + np.cumsum(noise - 0.5, axis=1) * between(rng, 0.003, 0.1)
        case 6:
            return _each(rng, _stretches(rng, height, width, between(rng, 2, 200)))
    return np.full_like(noise, level)


def streak(rng: Generator, height: int, width: int) -> Fault:
    """A lost packet or a dropout on tape, filled with whatever the decoder had."""
    ragged = rng.choice([0, 0, between(rng, 1, 60)])
    return _overwrite(_extent(rng, height, width, ragged), _nonsense(rng, height, width))


def level_jump(rng: Generator, height: int, width: int) -> Fault:
    """A clamp or a gain control that jumps for a while, or a top bit that sticks."""
    mask = _extent(rng, height, width, rng.choice([0, 0, between(rng, 1, 60)]))
    gain, offset = 1.0, rng.choice([-1, 1]) * between(rng, 0.06, 0.6)
    if (kind := rng.random()) < 0.15:
        gain, offset = rng.uniform(0.2, 0.7) if rng.random() < 0.5 else rng.uniform(1.4, 2.2), 0.0
    elif kind < 0.2:
        gain, offset = -1.0, 1.0
    return _overwrite(mask, offset, gain)


def dashes(rng: Generator, height: int, width: int) -> Fault:
    """A decoder that keeps losing and finding its place: dashes of any length, each at its own level."""
    length = between(rng, 3, 250)
    mask = _each(rng, _stretches(rng, height, width, length)) < rng.uniform(0.1, 0.9)
    mask &= rng.random((height, 1)) < (rng.uniform(0.3, 1.4) if height > 2 else 1)
    mask &= _extent(rng, height, width, between(rng, 4, 100)) | (rng.random() < 0.4)
    low = rng.choice([0.0, rng.uniform(0.1, 0.6)])
    levels = _each(rng, _stretches(rng, height, width, length * between(rng, 0.3, 6)))
    levels = low + (rng.uniform(0.7, 1.2) - low) * levels ** rng.uniform(1, 2)
    rough = _each(rng, _stretches(rng, height, width, between(rng, 4, 40))) < rng.uniform(-0.1, 0.4)
    grain = (rng.random(mask.shape, np.float32) - 0.5) * (between(rng, 0.002, 0.08) + rng.random() * rough)
    return _overwrite(mask, levels + grain if rng.random() < 0.8 else 1 - levels + grain)


def delta_errors(rng: Generator, height: int, width: int) -> Fault:
    """Rows that were sent as differences: each wrong bit offsets all that follows it, until the next one."""
    stretches = _stretches(rng, height, width, between(rng, 10, 400))
    size = between(rng, 0.08, 0.9) * (0.15 + 0.85 * _each(rng, stretches))
    sign = np.where(_each(rng, stretches) < rng.choice([0.5, 1.0]), 1, -1)
    mask = (_each(rng, stretches) < rng.uniform(0.3, 1)) & _extent(rng, height, width, 0.3 * width)
    mask &= rng.random((height, 1)) < (rng.uniform(0.2, 0.8) if height > 2 else 1)
    return _overwrite(mask, sign * size, 1.0)


def blocks(rng: Generator, height: int, width: int) -> Fault:
    """Blocks of a transform codec, or short packets, that are lost here and there."""
    side = int(rng.integers(4, 48) if rng.random() < 1 / 3 else rng.choice([8, 16]))
    numbers = np.broadcast_to((np.arange(width) + rng.integers(side)) // side, (height, width))
    mask = _each(rng, numbers) < between(rng, 0.04, 0.5)
    return _overwrite(mask, _each(rng, numbers) if rng.random() < 0.5 else _nonsense(rng, height, width))


def bridged(rng: Generator, height: int, width: int) -> Fault:
    """Lost rows that an archive has bridged, from a good row to one that is itself garbage."""
    mask = _each(rng, _stretches(rng, 1, width, between(rng, 20, 200))) < rng.uniform(0.4, 1)
    broken = _each(rng, _stretches(rng, 1, width, 25)) < rng.uniform(0, 0.4)
    mask &= _extent(rng, 1, width) & ~(broken & (_each(rng, _stretches(rng, 1, width, 2)) < 0.5))
    far = rng.uniform(0.3, 1.05) * (
        1 - between(rng, 0.01, 0.2) * rng.random(width) - 0.6 * broken * rng.random(width)
    )
    share = np.arange(1, height + 1)[:: rng.choice([1, 1, -1]), None] / height
    # The good row may have been dark, whatever the rows that were lost held.
    gain = (1 - share) * (rng.random() < 0.5)
    lost = np.broadcast_to(mask, (height, width))
    return Fault(np.where(lost, gain, 1).astype(np.float32), (lost * share * far).astype(np.float32), lost)


def wedge(rng: Generator, height: int, width: int) -> Fault:
    """A scanner whose sweeps no longer meet: a slanting gap of zeros, which widens to one side."""
    rows, along = np.arange(height)[:, None], np.linspace(0, 1, width)[:: rng.choice([-1, 1])]
    widest = rng.uniform(1, max(min(height / 2, 14), 1))
    top = (height - widest) * (along if rng.random() < 0.5 else 1 - along)
    return _overwrite((rows >= top) & (rows < top + widest * (0.2 + 0.8 * along)), 0.0)


def error_burst(rng: Generator, height: int, width: int) -> Fault:
    """Wrong bits that come in clusters, as a convolutional decoder gives them."""
    hit = _each(rng, _stretches(rng, height, width, between(rng, 1, 5))) < between(rng, 0.02, 0.6)
    values = rng.random((height, width), np.float32)
    return _overwrite(hit & _extent(rng, height, width, 30), values if rng.random() < 0.7 else values.round())


def pulses(rng: Generator, height: int, width: int) -> Fault:
    """Radar or ignition: short pulses at a steady rate, which is not that of the rows."""
    period = between(rng, 20, 900)
    phase = (np.arange(height * width).reshape(height, width) + rng.uniform(0, period)) % period
    size = rng.choice([-1, 1, 1]) * between(rng, 0.15, 1)
    return _overwrite(phase < between(rng, 1, min(period / 5, 30)), size, 1.0)


def lost_track(rng: Generator, height: int, width: int) -> Fault:
    """One track of a tape, or one of several converters that take turns: every few pixels are lost."""
    period = rng.integers(3, 17)
    places = np.arange(width) + rng.integers(period) * (rng.random() < 0.25) * np.arange(height)[:, None]
    mask = (places + rng.integers(period)) % period < (1 if period < 7 or rng.random() < 0.8 else 2)
    level = rng.choice([0.0, 0.0, 1.0, rng.random()])
    return _overwrite(mask, level if rng.random() < 0.8 else rng.random((height, width)))


def dead_element(rng: Generator, height: int, width: int) -> Fault:
    """An element of a line sensor, or two or three side by side, stuck at one value."""
    mask, start = np.zeros((height, width), bool), rng.integers(width)
    mask[:, start : start + rng.choice([1, 1, 1, 1, 2, 3])] = True
    return _overwrite(mask, rng.choice([0.0, 1.0, rng.random()], p=(0.45, 0.35, 0.2)))


def lost_sync(rng: Generator, height: int, width: int) -> Fault:
    """Rows that slip sideways, together or each by its own amount."""
    shift = rng.choice([-1, 1], height) * rng.integers(4, max(width // 2, 5), height)
    gain = np.ones((height, width), np.float32)
    return Fault(gain, 0 * gain, gain > 0, shift=shift if rng.random() < 0.3 else np.full(height, shift[0]))


FAULTS: dict[str, Maker] = {
    maker.__name__: maker
    for maker in (
        streak, level_jump, dashes, delta_errors, blocks, bridged, wedge, error_burst, pulses, lost_track,
        dead_element, lost_sync,
    )
}  # fmt: skip
