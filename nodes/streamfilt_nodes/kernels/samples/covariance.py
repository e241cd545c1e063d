"""The covariance of complex samples, learnt from snapshots of good ones, and the estimates that it gives."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel

# The stride is prime, so that it does not fall in step with a symbol clock.
EARLY_ROWS, _STRIDE = 1024, 7  # every snapshot is taken at first, and later one in so many
AGEING_ROWS = 256
_KEPT = 0.94  # of the covariance each time that it ages: a memory of about 4,000 rows
_FLOOR = 1e-6  # of the power, added as white noise so that a pure tone can be solved
_OVER_PEAK = 1.5  # times the largest neighbour is no estimate

PROGRESS = np.dtype([("rows", np.int64), ("clean", np.int64)])
"""Snapshots seen, and good rows since the last bad one."""


@inlined
def magnitude(value: complex) -> float:
    return float(np.sqrt(value.real * value.real + value.imag * value.imag))


@inlined
def learn(covariance: Array, values: Array, last: int, rows: int) -> None:
    """Add the snapshot that ends at `last`, if its turn has come, to the lower triangle."""
    size = len(covariance)
    if rows < EARLY_ROWS or rows % _STRIDE == 0:
        snapshot = values[last - size + 1 : last + 1]
        for i in range(size):
            for j in range(i + 1):
                covariance[i, j] += snapshot[i] * np.conj(snapshot[j])


@inlined
def age(covariance: Array) -> None:
    """A covariance that has overflowed is dropped."""
    usable = np.isfinite(covariance[0, 0].real + covariance[-1, -1].real)
    for i in range(len(covariance)):
        for j in range(i + 1):
            covariance[i, j] = covariance[i, j] * _KEPT if usable else 0


@kernel
def regress(covariance: Array, places: Array, rows: int, factor: Array, weights: Array) -> None:
    """The least-squares `weights` that give the last of `places` from the others, by Cholesky's method.

    Until there are many `rows`, the weights are held near 0.
    """
    count = len(places) - 1
    power = covariance[places[count], places[count]].real
    loading = power * (_FLOOR + (len(covariance) / (rows + 1.0)) ** 2)
    weights[:] = 0
    for i in range(count + 1):
        for j in range(min(i + 1, count)):
            a, b = places[i], places[j]
            total = covariance[a, b] if a >= b else np.conj(covariance[b, a])
            for k in range(j):
                total -= factor[i, k] * np.conj(factor[j, k])
            if i > j:
                factor[i, j] = total * factor[j, j].real
            elif 0 < total.real + loading < np.inf:
                factor[j, j] = 1 / np.sqrt(total.real + loading)
            else:
                return
    for j in range(count - 1, -1, -1):
        total = factor[count, j]
        for k in range(j + 1, count):
            total -= weights[k] * factor[k, j]
        weights[j] = total * factor[j, j].real


@kernel
def estimate(
    values: Array, bad: Array, wanted: Array, before: int, progress: Array, covariance: Array, out: Array
) -> None:
    """For each row that is `wanted`, the best linear estimate from the good rows around it.

    `values` and `bad` have `before` rows above these, and a snapshot's worth in all around each.
    """
    size, seen = len(covariance), progress[0]
    places, factor, weights = (
        np.empty(size, np.int64),
        np.empty_like(covariance),
        np.empty(size, np.complex128),
    )
    for row in range(len(wanted)):
        around, unknown = values[row : row + size], bad[row : row + size]
        seen.clean = 0 if unknown[size - 1] else seen.clean + 1
        if seen.clean >= size:
            learn(covariance, around, size - 1, seen.rows)
            seen.rows += 1
            if seen.rows % AGEING_ROWS == 0:
                age(covariance)
        if not wanted[row]:
            continue
        count, peak = 0, 0.0
        for place in range(size):
            if not unknown[place]:
                places[count], count, peak = place, count + 1, max(peak, magnitude(around[place]))
        places[count] = before
        regress(covariance, places[: count + 1], seen.rows, factor, weights)
        total = 0j
        for k in range(count):
            total += weights[k] * around[places[k]]
        # Where the signal has just changed, the weights are another's, and may give far too much.
        out[row] = total if magnitude(total) <= _OVER_PEAK * peak else 0
