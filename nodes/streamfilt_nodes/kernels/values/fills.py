"""First guesses for the NaN values of a picture, or of columns of samples."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, kernel, reflect


@kernel
def masked_means(
    values: Array, rows: Array, columns: Array, radius: int, largest: int, square: bool
) -> Array:
    """At each place, the mean of the smallest window from `radius` to `largest` that holds a number."""
    means = np.empty(len(rows))
    for k in range(len(rows)):
        total, count, reach = 0.0, 0, radius
        while not count and reach <= largest:
            for down in range(-reach, reach + 1):
                line = values[reflect(rows[k] + down, len(values))]
                for across in range(-reach * square, reach * square + 1):
                    value = line[reflect(columns[k] + across, len(line))]
                    if value == value:
                        total += value
                        count += 1
            reach += 1
        means[k] = total / count
    return means


@inlined
def _nearest(column: Array, row: int, step: int, reach: int, found: Array) -> int:
    """Put the distances to the nearest numbers in one direction in `found`, and return how many there are."""
    count = 0
    for distance in range(step, step * (reach + 1), step):
        if count < len(found) and 0 <= row + distance < len(column) and not np.isnan(column[row + distance]):
            found[count] = distance
            count += 1
    return count


@kernel
def column_polynomials(values: Array, rows: Array, columns: Array, each_side: int, reach: int) -> Array:
    """At each place, the polynomial through the nearest numbers above and below it, within `reach` rows.

    It takes as many from one side as from the other. If a side has none, it copies the nearest number.
    """
    estimates, knots = np.empty(len(rows)), np.empty((2, each_side), np.int64)
    for k in range(len(rows)):
        column, row = values[:, columns[k]], rows[k]
        above, below = _nearest(column, row, -1, reach, knots[0]), _nearest(column, row, 1, reach, knots[1])
        used = min(above, below)
        base = column[row + knots[0 if above else 1, 0]] if above or below else np.nan
        estimates[k] = base
        for i in range(2 * used):  # Lagrange's formula
            term = column[row + knots[i % 2, i // 2]] - base
            for j in range(2 * used):
                if j != i:
                    term *= knots[j % 2, j // 2] / (knots[j % 2, j // 2] - knots[i % 2, i // 2])
            estimates[k] += term
    return estimates
