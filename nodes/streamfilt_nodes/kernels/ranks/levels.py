"""Robust figures on many short series at once. A series lies along the last axis, and NaN is left out.

NumPy sorts, since its sort is vectorised, and kernels do the rest in one pass.
"""

import math

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel

_MEDIAN_OF_NOISE = 0.6745  # of |x|, for unit Gaussian noise
_CLIP, _RMS_AFTER_CLIP = 2.5, 0.945  # in standard deviations
_TYPICAL = 1.7  # the factor by which a level may differ from the median


def _as_rows(series: Array) -> Array:
    return np.ascontiguousarray(series).reshape(math.prod(series.shape[:-1]), series.shape[-1])


def quantile(ordered: Array, share: float) -> Array:
    """Of series that are sorted, with any NaN at the end."""
    found = np.empty(ordered.shape[:-1])
    _quantiles(_as_rows(ordered), share, found.reshape(-1))
    return found


def differences(series: Array) -> tuple[Array, Array, Array]:
    """The sizes of first and of second differences; and the least of the first above zero, or else 1."""
    *shape, length = series.shape
    first, second = (np.empty((*shape, max(length - order, 0))) for order in (1, 2))
    least = np.empty(shape)
    _differences(_as_rows(series), _as_rows(first), _as_rows(second), least.reshape(-1))
    return first, second, least


def robust_size(sizes: Array) -> Array:
    """The RMS of `sizes`, without the outliers that their median shows up. It sorts them where they lie."""
    found = np.empty(sizes.shape[:-1])
    sizes.sort()
    _robust_sizes(_as_rows(sizes), found.reshape(-1))
    return found


def typical(ordered: Array) -> Array:
    """The mean of those values of sorted series that are near their median, or 0."""
    found = np.empty(ordered.shape[:-1])
    _typical(_as_rows(ordered), found.reshape(-1))
    return found


@inlined
def _quantile(ordered: Array, share: float) -> float:
    count = len(ordered)
    if count and np.isnan(ordered[count - 1]):
        count = 0
        for i in range(len(ordered)):
            count += ordered[i] == ordered[i]
    return ordered[int(share * (count - 1) + 0.499)] if count else np.nan


@lean_kernel
def _quantiles(ordered: Array, share: float, found: Array) -> None:
    for row in range(len(ordered)):
        found[row] = _quantile(ordered[row], share)


@lean_kernel
def _differences(series: Array, first: Array, second: Array, least: Array) -> None:
    for row in range(len(series)):
        x, smallest = series[row], 1.0
        for i in range(first.shape[1]):
            first[row, i] = abs(x[i + 1] - x[i])
        for i in range(second.shape[1]):
            second[row, i] = abs((x[i + 2] - x[i + 1]) - (x[i + 1] - x[i]))
        for i in range(first.shape[1]):
            smallest = min(smallest, first[row, i] if first[row, i] > 0 else 1.0)
        least[row] = smallest


@lean_kernel
def _robust_sizes(ordered: Array, found: Array) -> None:
    for row in range(len(ordered)):
        median = _quantile(ordered[row], 0.5)
        total, count = 0.0, 0
        while median > 0 and count < ordered.shape[1]:
            share = ordered[row, count] / median  # so that no square overflows
            if not share <= _CLIP / _MEDIAN_OF_NOISE:
                break
            total += share * share
            count += 1
        found[row] = median * np.sqrt(total / max(count, 1)) / _RMS_AFTER_CLIP


@lean_kernel
def _typical(ordered: Array, found: Array) -> None:
    for row in range(len(ordered)):
        median = _quantile(ordered[row], 0.5)
        total, count = 0.0, 0
        for value in ordered[row]:
            near = (value <= _TYPICAL * median) & (_TYPICAL * value >= median)
            total += value if near else 0.0
            count += near
        found[row] = total / max(count, 1)
