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


def weighted_mean(values, log_weights):
    weights = np.exp(log_weights - np.nanmax(log_weights, axis=-1, keepdims=True))
    return np.nansum(weights * values, axis=-1) / np.nansum(weights, axis=-1)


def power_mean(values, beta):
    logs = -beta * np.log(values)
    top = np.nanmax(logs, axis=-1)
    return np.exp(-(top + np.log(np.nanmean(np.exp(logs - top[..., None]), axis=-1))) / beta)


def mean_where(values, kept):
    return np.where(kept, values, 0).sum(axis=-1) / kept.sum(axis=-1)


def interval_mean(x, window, beta, kind="lines"):
    values = windows(x, window, kind)
    return mean_where(values, np.abs(values - x[..., None]) <= beta)


def center_weighted_median(x, window, weight, kind):
    return np.nanmedian(np.concatenate([windows(x, window, kind), *[x[..., None]] * (weight - 1)], -1), -1)


def masked_mean(x, mask, window=3, kind="lines"):
    out = np.where(mask, np.nan, x)
    holes = out.copy()
    while (left := np.isnan(out)).any():
        values = windows(holes, window, kind)[left]
        with np.errstate(invalid="ignore"):
            out[left] = mean_where(values, ~np.isnan(values))
        window += 2
    return out


def column_fill(x, mask, each_side):
    out = x.copy()
    for row, column in np.argwhere(mask):
        good = np.flatnonzero(~mask[:, column])
        at = np.searchsorted(good, row)
        used = min(each_side, at, len(good) - at)
        knots = good[at - used : at + used] if used else good[[min(at, len(good) - 1)]]
        out[row, column] = np.polyfit(knots - row, x[knots, column], len(knots) - 1)[-1]
    return out


def fractal_restore(x, mask, guess, sigma, limit, domain_step, distance, step=2, iterations=1, contraction=1):
    def places(block, spacing):
        tops, lefts = (sorted({*range(0, size - block, spacing), size - block}) for size in x.shape)
        return np.array([(top, left) for top in tops for left in lefts])

    def domains(picture):
        halved = np.array([picture[p : p + 12, q : q + 12].reshape(6, 2, 6, 2).mean((1, 3)) for p, q in pool])
        turned = [np.rot90(side, turns, (1, 2)) for side in (halved, halved[:, ::-1]) for turns in range(4)]
        return np.stack(turned, axis=1).reshape(-1, 6, 6)

    pool, codes = places(12, domain_step), []
    first = domains(guess)
    for top, left in places(6, step):
        at, code = np.s_[top : top + 6, left : left + 6], None
        near = np.flatnonzero((np.abs(pool + 3 - (top, left)) <= distance).all(axis=1).repeat(8))
        if (good := ~mask[at]).sum() >= 18 and len(near):
            r, d = x[at][good], first[near][:, good]
            gains = ((d - d.mean(1, keepdims=True)) * (r - r.mean())).mean(1) / d.var(1)
            offsets = r.mean() - gains * d.mean(1)
            errors = np.sqrt(((gains[:, None] * d + offsets[:, None] - r) ** 2).mean(1))
            errors[np.abs(gains) >= contraction] = np.inf
            if errors[best := errors.argmin()] < limit:
                code = near[best], gains[best], offsets[best]
        codes.append((at, code))
    picture, fallback = guess, interval_mean(guess, 3, 2 * sigma)
    for _ in range(iterations):
        blocks, total, count = domains(picture), np.zeros(x.shape), np.zeros(x.shape)
        for at, code in codes:
            total[at] += code[1] * blocks[code[0]] + code[2] if code else fallback[at]
            count[at] += 1
        picture = total / count
    return picture if sigma else np.where(mask, picture, x)
