"""Sums of errors, added row by row so that they do not depend on where a block began."""

from streamfilt_nodes.kernels.jit import Array, kernel


@kernel
def add_errors(test: Array, reference: Array, used: Array, totals: Array) -> None:
    """Add to `totals`: the count, Σ|error|, Σerror² and Σreference², over the values `used`."""
    for row in range(len(test)):
        count = absolute = squared = energy = 0.0
        for column in range(test.shape[1]):
            if used[row, column]:
                error = test[row, column] - reference[row, column]
                count += 1
                absolute += abs(error)
                squared += error * error
                energy += reference[row, column] ** 2
        totals[0] += count
        totals[1] += absolute
        totals[2] += squared
        totals[3] += energy
