"""The papers' formulas, written plainly over whole arrays. NaN marks a value that windows leave out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def windows(x, window, kind="lines"):
    """Each value's window along a last axis, with reflected borders."""
    x, axes = np.asarray(x, float), (0, 1) if kind == "lines" else (0,)
    padded = np.pad(x, [(window // 2 * (axis in axes),) * 2 for axis in range(x.ndim)], "symmetric")
    return sliding_window_view(padded, (window,) * len(axes), axes).reshape(*x.shape, -1)


def sd_rom(x, thresholds, least_spread=None):
    around = np.sort(np.delete(windows(x, 3), 4, axis=-1))
    unit = 1 if least_spread is None else np.maximum(around.std(axis=-1, keepdims=True), least_spread)
    beyond = np.maximum(around[..., :4] - x[..., None], x[..., None] - around[..., :3:-1])
    return (beyond > np.array(thresholds) * unit).any(axis=-1)


def line_impulses(x, sigma, points):
    lonely = (np.abs(windows(x, 5) - x[..., None]) <= 2 * sigma).sum(axis=-1) < 4
    found = np.zeros(x.shape, bool)
    for row, marks in enumerate(lonely):
        columns = np.flatnonzero(marks)
        for chain in np.split(columns, np.flatnonzero(np.diff(columns) > 3) + 1):
            if len(chain) and chain[-1] - chain[0] >= 15:
                found[row, chain[0] : chain[-1] + 1] = True
    found[(found | points).mean(axis=1) > 0.5] = True
    return found


def landscape(shape=(64, 96), sigma=3.0, seed=0):
    """Gentle waves between 60 and 140, with Gaussian noise."""
    row, column = np.ogrid[: shape[0], : shape[1]]
    noise = np.random.default_rng(seed).normal(0, sigma, shape)
    return 100 + 40 * np.sin(row / 19) * np.cos(column / 23) + noise
