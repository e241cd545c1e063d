"""Sorts a few values as they come, where their count is not known at compile time."""

from streamfilt_nodes.kernels.compile.jit import Array, inlined


@inlined
def insert(ordered: Array, count: int, value: float) -> None:
    """Add `value` to the first `count` of `ordered`, which are in rising order."""
    while count and ordered[count - 1] > value:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = value
