"""Sums of errors, added row by row so that they do not depend on where a block began."""

from streamfilt_nodes.kernels.compile.jit import Array, kernel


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


@kernel
def add_errors_by_class(test: Array, reference: Array, classes: Array, totals: Array) -> None:
    """The same sums, in the row of `totals` that each value's class names. NaN is left out."""
    for row in range(len(test)):
        for column in range(test.shape[1]):
            error, at = test[row, column] - reference[row, column], classes[row, column]
            if error == error:
                totals[at, 0] += 1
                totals[at, 1] += abs(error)
                totals[at, 2] += error * error
                totals[at, 3] += reference[row, column] ** 2
