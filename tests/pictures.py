"""Seeded pictures, and the kinds of damage that lines suffer, for tests."""

from functools import cache

import numpy as np
from scipy import ndimage


@cache
def _landscape(rows, width, seed):
    random = np.random.default_rng(seed)

    def relief(size):
        heights = ndimage.gaussian_filter(random.normal(size=(rows, width)), size, mode="wrap")
        return heights / (heights.std() or 1)

    land, cloud = relief(12) + 0.15 * relief(2) > 0, np.clip(relief(7) + 0.3 * relief(1.5) - 1, 0, 1)
    ground = np.where(land, 120 + 14 * relief(5) + 5 * relief(1), 55 + 5 * relief(9))
    return ndimage.gaussian_filter(ground + cloud * (220 - ground), 0.6) + random.normal(0, 1, land.shape)


def landscape(rows=128, width=160, seed=0):
    """Uint8: calm sea, rough land with a sharp coast, and cloud."""
    return as_bytes(_landscape(rows, width, seed))


def calm(rows=96, width=128, level=100, seed=0):
    """Uint8: one level, under 2 counts of noise."""
    return as_bytes(np.random.default_rng(seed).normal(level, 2, (rows, width)))


def chart(rows=128, width=240):
    """Uint8: white paper with a frame and thin lines of ink, from upright to level."""
    page, column = np.full((rows, width), 255, np.uint8), np.arange(20, width - 20)
    page[:, [8, width - 9]] = 10
    page[40, 8:-8] = 0
    for top, slope in ((50, 0.1), (75, 0.25)):
        page[(top + slope * (column - 20)).astype(int), column] = 20
    return page


def as_bytes(values):
    return np.clip(np.rint(values), 0, 255).astype(np.uint8)


def psnr(result, clean, top=255):
    return 10 * np.log10(top**2 / max(np.mean((result.astype(float) - clean) ** 2), 1e-12))


def with_impulses(clean, share, seed=0):
    """The picture with this share of random values, and where they are."""
    random = np.random.default_rng(seed)
    hit = random.random(clean.shape) < share
    return np.where(hit, random.integers(0, 256, clean.shape), clean).astype(clean.dtype), hit


def with_fade(clean, rows, sigma, seed=0):
    faded = clean.astype(float)
    faded[rows] += np.random.default_rng(seed).normal(0, sigma, faded[rows].shape)
    return as_bytes(faded)


def reported(result):
    """The `line` events, as {row: columns}."""
    return {event.row: event.values["columns"] for event in result.events if event.type == "line"}
