"""Hampel's test, given the medians. Bad values are NaN."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, kernel
from streamfilt_nodes.kernels.samples.resolution import note_step, resolution

MAD_TO_SIGMA = 1.4826
_TILE = 512  # values; a tile's arrays stay in the first-level cache


@kernel
def beyond_spread(values: Array, offsets: Array, medians: Array, threshold: float, found: Array) -> None:
    """Whether each value is further from its median than `threshold` spreads. All arrays are flat.

    The window of value `i` is `values[i + offsets]`, with the value in the middle. Its MAD is below a limit
    just when most of its deviations are, so they are counted and never sorted.
    """
    factor = threshold * MAD_TO_SIGMA
    distances, votes = np.empty(_TILE), np.empty(_TILE, np.int64)
    for start in range(0, len(medians), _TILE):
        count = min(_TILE, len(medians) - start)
        median, centre, result = medians[start:], values[start + offsets[len(offsets) // 2] :], found[start:]
        for i in range(count):
            distances[i], votes[i] = abs(centre[i] - median[i]), 0
        for offset in offsets:
            near = values[start + offset :]
            for i in range(count):
                deviation = factor * abs(near[i] - median[i])
                votes[i] += np.int64(deviation < distances[i]) - np.int64(deviation >= distances[i])
        for i in range(count):
            result[i] = votes[i] > 0


@kernel
def spare_flicker(
    above: Array, values: Array, medians: Array, threshold: float, steps: Array, error: float, found: Array
) -> None:
    """Clear `found` within `threshold` counts of the median. `steps` has a row a column, or one for all."""
    for row in range(len(values)):
        for column in range(values.shape[1]):
            channel, value = min(column, len(steps) - 1), values[row, column]
            note_step(steps, channel, above[row, column], value, error)
            if found[row, column]:
                median = medians[row, column]
                count = resolution(steps, channel, value, median, error)
                # The margin keeps a distance of just `threshold` counts inside, whatever the rounding.
                found[row, column] = abs(value - median) > threshold * count * 1.001
