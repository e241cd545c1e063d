"""What a radio link does to a band of rows while its signal is weak. Values run from 0 to 1."""

import numpy as np
from numpy.random import Generator

from streamfilt.node import Array
from streamfilt_nodes.noise.faults import Fault, Maker, between

_HOPELESS = 0.35  # share of the signal below which a value counts as lost


def _depth(rng: Generator, height: int, width: int) -> Array:
    """From 0 to about 1 as time runs along the rows: a dip, a plateau or a pass's end, with flutter."""
    time = (np.arange(height * width, dtype=np.float32) + 0.5) / (height * width)
    arch = np.sin(np.pi * time)
    shape = [arch**2, arch ** between(rng, 0.05, 1), 1 / (1 + ((time - 0.5) * 7) ** 2), time][rng.integers(4)]
    if rng.random() < 0.35:  # Many paths add up, and cancel now and then (Rayleigh).
        paths = rng.normal(size=(2, 3 + int(height / between(rng, 3, 25))))
        carrier = np.hypot(*(np.interp(time, np.linspace(0, 1, len(path)), path) for path in paths))
        depth = np.minimum(0.3 * (carrier + 0.01) ** -rng.uniform(1, 2), 4) * np.minimum(8 * arch, 1)
        return np.asarray(depth, np.float32).reshape(height, width)
    knots = rng.normal(size=2 + int(height * between(rng, 0.1, 4)))
    flutter = np.exp(between(rng, 0.03, 0.7) * (knots - 0.5))
    flutter = np.interp(time, np.linspace(0, 1, len(knots)), flutter).astype(np.float32)
    return np.asarray(shape * flutter).reshape(height, width)


def _band_limited(rng: Generator, values: Array, widest: float) -> tuple[Array, float]:
    """`values` after a filter along the rows, and the share of white noise's σ that it lets through."""
    taps = np.exp(-0.5 * (np.arange(-5, 6) / between(rng, 0.25, widest)) ** 2)
    taps = (taps / taps.sum()).astype(np.float32)
    return np.convolve(values.ravel(), taps)[5:-5].reshape(values.shape), float(np.linalg.norm(taps))


def _in_pairs(rng: Generator, noise: Array) -> Array:
    """Slow-scan television sends the colour of two rows once, so they share its noise."""
    if rng.random() < 0.25:
        share = rng.uniform(0.3, 1)
        noise[1::2] = share * noise[:-1:2] + np.sqrt(1 - share**2) * noise[1::2]
    return noise


def fm(rng: Generator, height: int, width: int) -> Fault:
    """A discriminator: noise that rises with frequency, then clicks, then no signal at all (Rice, 1963)."""
    weakness = between(rng, 0.1, 2.5) * _depth(rng, height, width)  # noise over carrier, in amplitude
    fine = np.repeat(weakness, 2, axis=1)  # The phase is followed at twice the rate of the pixels.
    noise, passed = _band_limited(rng, rng.standard_normal((2, fine.size), np.float32), 1.6)
    noise *= fine.ravel() / (passed * np.sqrt(2))
    turns = np.diff(np.arctan2(noise[1], 1 + noise[0]), prepend=np.float32(0))
    turns -= 2 * np.pi * np.rint(turns / (2 * np.pi))
    error = between(rng, 0.12, 0.7) * (turns[::2] + turns[1::2]).reshape(height, width)
    error = _in_pairs(rng, _band_limited(rng, error, 1.3)[0] if rng.random() < 0.5 else error)
    gain = 1 - np.exp(-1 / np.maximum(weakness**2, 0.02))
    shape = np.minimum(weakness, 1.2) * (1 + np.minimum(weakness, 1))
    sigma = shape * np.sqrt(np.mean(error**2) / np.mean(shape**2))
    return Fault(gain, (1 - gain) * rng.uniform(0.2, 0.8) + error, gain < _HOPELESS, sigma)


def am(rng: Generator, height: int, width: int) -> Fault:
    """An envelope detector: hiss in the receiver's band, crackle, and a gain control that lags."""
    depth = _depth(rng, height, width)
    noise = rng.standard_normal((height, width), np.float32)
    if rng.random() < 0.6:
        noise *= np.exp(rng.uniform(0.2, 0.8) * rng.standard_normal((height, width), np.float32))
    if rng.random() < 0.25:  # Static crashes go one way.
        noise += (
            rng.choice([-1, 1]) * rng.uniform(3, 10) * (rng.random(noise.shape) < between(rng, 0.005, 0.15))
        )
    if rng.random() < 0.6:
        noise = _band_limited(rng, noise, 1.6)[0]
    sigma = between(rng, 0.025, 0.3) * depth
    gain = 1 - rng.choice([0, 0, rng.uniform(0, 0.3)]) * np.minimum(depth, 1)
    offset = sigma * _in_pairs(rng, noise) / max(noise.std(), 1e-9) + (1 - gain) * rng.random()
    return Fault(gain, offset, gain < _HOPELESS, sigma)


def interference(rng: Generator, height: int, width: int) -> Fault:
    """Another carrier in the band, whose beat drifts: a herringbone."""
    time = np.arange(height * width).reshape(height, width)
    phase = between(rng, 0.3, 3) * time + between(rng, 1, 40) * np.sin(time / (width * between(rng, 0.3, 5)))
    sigma = between(rng, 0.02, 0.2) * _depth(rng, height, width)
    offset = sigma * (1.35 * np.sin(phase) + 0.3 * rng.standard_normal((height, width)))
    return Fault(np.ones_like(sigma), offset.astype(np.float32), sigma < 0, sigma)


FADES: dict[str, Maker] = {maker.__name__: maker for maker in (fm, am, interference)}
