"""Impulses in complex samples: outliers in magnitude, or in the error of a linear prediction."""

from typing import Any

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel
from streamfilt_nodes.kernels.samples.covariance import (
    AGEING_ROWS,
    EARLY_ROWS,
    age,
    learn,
    magnitude,
    regress,
)

ORDER = 4
"""Rows from which the detector predicts a sample. With more, one impulse would hide others."""

LEVEL = np.dtype([(name, np.float64) for name in ("mean", "variance", "recent", "last", "count")])
"""Of the good values of one statistic. A `count` of 0 means that nothing is known."""
HISTORY = np.dtype([("rows", np.int64), ("clean", np.int64), ("rate", np.float64), ("step", np.float64)])
"""Rows seen, those since the last damage, the share of impulses, and the least part that was not 0."""

_MEMORY, _RECENT, _RATE_MEMORY = 128.0, 32.0, 512.0  # rows
_EARLY_REFIT_ROWS = 16
_TRUST = 8.0  # rows' worth of weight for a level that is taken from the look-ahead
_RAYLEIGH = 0.52  # the standard deviation of the magnitude of Gaussian noise, over its mean
_OVER_RECENT = 8.0  # times the recent level is an outlier, whatever an earlier burst did to the spread
_OVER_STEP = 3.0  # steps of the converter are no more than noise
# The least that a magnitude, and an error of prediction, must be to stand out, over the mean magnitude.
_LEAST_MAGNITUDE, _LEAST_ERROR = 1.5, 0.1
_LEARNT = 3.5  # standard deviations; a good value counts for no more
_SUDDEN = 2.5  # times the last error; a carrier that wanders makes errors that grow slowly
# Where impulses are common, a faint outlier is likelier to be one: the threshold falls by this, at this rate.
_EASING, _COMMON = 0.3, 0.008
_AGREEMENT = 0.8  # of the error: the predictions from the two sides differ by less
_COMPANY = 0.25  # a later value that is this share of an outlier may belong to the same signal
# Of the look-ahead, the share that makes a signal. One impulse spoils `ORDER` more predictions.
_MAGNITUDE_CROWD, _ERROR_CROWD = 0.26, 0.5


@inlined
def _predict(weights: Array, values: Array, row: int) -> complex:
    total = 0j
    for k in range(len(weights)):
        total += weights[k] * values[row - len(weights) + k]
    return total


@inlined
def _predict_back(weights: Array, values: Array, row: int) -> complex:
    total = 0j
    for k in range(len(weights)):
        total += np.conj(weights[k]) * values[row + len(weights) - k]
    return total


@inlined
def _bound(level: Any, threshold: float) -> float:
    if not level.count:
        return 0.0
    return float(min(level.mean + threshold * np.sqrt(level.variance), _OVER_RECENT * level.recent))


@inlined
def _update(level: Any, value: float) -> None:
    level.count = min(level.count + 1, _MEMORY)
    if level.variance:  # An impulse that was missed must not hide the next.
        value = min(value, max(level.mean + _LEARNT * np.sqrt(level.variance), _LEAST_MAGNITUDE * level.mean))
    share, change = 1 / level.count, value - level.mean
    level.mean += share * change
    level.variance = (1 - share) * (level.variance + share * change * change)
    level.recent += (value - level.recent) * max(share, 1 / _RECENT)
    if not level.variance < np.inf:
        level.mean = level.variance = level.recent = level.count = 0


@inlined
def _restart(level: Any, mean: float) -> None:
    level.mean = level.recent = mean
    level.variance, level.count = (_RAYLEIGH * mean) ** 2, _TRUST


@kernel
def _has_company(level: Any, value: float, later: Array, share: float) -> bool:
    """Whether an outlier begins a stronger signal, as the `later` values show. If so, take its level."""
    raised = min(2 * level.mean, level.mean + 3 * np.sqrt(level.variance), 3 * level.recent)
    least, count, total = max(raised, _COMPANY * value), 0, 0.0
    for other in later:
        if other > least:
            count, total = count + 1, total + min(other, value / _COMPANY)
    if count < max(1, min(share, 1) * len(later)):
        return False
    _restart(level, max(total / count, level.mean))
    return True


@inlined
def _middle(values: Array) -> float:
    """The median of a few values, which are sorted on the way."""
    for i in range(len(values)):
        for j in range(i):
            values[j], values[i] = min(values[j], values[i]), max(values[j], values[i])
    return float(values[len(values) // 2])


@kernel
def find_impulses(
    values: Array,
    bad: Array,
    ahead: int,
    threshold: float,
    history: Array,
    levels: Array,
    covariance: Array,
    weights: Array,
    found: Array,
) -> None:
    """Mark in `found` the impulses among `values`, which have `len(weights)` rows before and `ahead` after.

    Bad values are 0. In `values`, each of them and each impulse gives way to its prediction.
    """
    order, seen, magnitudes, errors = len(weights), history[0], levels[0], levels[1]
    places, factor = np.arange(order + 1), np.empty_like(covariance)
    guard = ahead // 4  # rows that the impulse itself may last
    later = np.empty(ahead - guard)
    for row in range(order, len(values) - ahead):
        seen.rows += 1
        if seen.rows % (AGEING_ROWS if seen.rows > EARLY_ROWS else _EARLY_REFIT_ROWS) == 0:
            regress(covariance, places, seen.rows, factor, weights)
            age(covariance)
        value, guess = values[row], _predict(weights, values, row)
        if bad[row]:
            values[row], seen.clean = guess if seen.clean else 0, 0
            continue
        size, error = magnitude(value), magnitude(value - guess)
        for part in (abs(value.real), abs(value.imag)):
            if part and not 0 < seen.step < part:
                seen.step = part
        if not magnitudes.count:
            for k in range(len(later)):
                later[k] = magnitude(values[row + guard + 1 + k])
            _restart(magnitudes, _middle(later))
            _restart(errors, magnitudes.mean)
        noise, typical = _OVER_STEP * seen.step, min(magnitudes.mean, _OVER_RECENT * magnitudes.recent)
        sigmas = threshold * (1 - _EASING * min(1.0, seen.rate / _COMMON))
        bound, is_impulse = max(_bound(errors, sigmas), _LEAST_ERROR * typical, noise), False
        if size > max(_bound(magnitudes, sigmas), _LEAST_MAGNITUDE * typical, noise):
            for k in range(len(later)):
                later[k] = magnitude(values[row + guard + 1 + k])
            if _has_company(magnitudes, size, later, _MAGNITUDE_CROWD + 2 * seen.rate):
                _restart(errors, magnitudes.mean)
            else:  # A peak of the signal itself was to be expected.
                is_impulse = error > _COMPANY * size
        elif error > max(bound, _SUDDEN * errors.last):
            # After a step, or at the start of a symbol, the rows that follow agree with the value.
            back = _predict_back(weights, values, row)
            is_impulse = magnitude(value - back) > bound and magnitude(back - guess) < _AGREEMENT * error
            for k in range(len(later)):
                at = row + guard + 1 + k
                later[k] = magnitude(values[at] - _predict(weights, values, at))
            is_impulse &= not _has_company(errors, error, later, _ERROR_CROWD + 4 * seen.rate)
        seen.rate += (is_impulse - seen.rate) / _RATE_MEMORY
        if is_impulse:
            found[row - order], values[row], seen.clean = True, guess, 0
            continue
        seen.clean += 1
        _update(magnitudes, size)
        errors.last = error if seen.clean > order else max(error, errors.last)
        if seen.clean > order:
            _update(errors, error)
            learn(covariance, values, row, seen.rows)
