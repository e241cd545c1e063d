"""Numbers the rows of a stream, and puts a break at each long gap in time."""

from collections.abc import Iterator, Mapping

from streamfilt.node import Array, Block, Gaps, Text


class Breaks:
    def __init__(self, longest_step: float | None) -> None:
        self.row = 0
        """Index of the next row."""
        self._gaps = Gaps(longest_step)

    def blocks(self, data: Array, extras: Mapping[str, Array | Text], steps: Array | None) -> Iterator[Block]:
        """The next rows, given the step in time to each."""
        block = Block(self.row, data, None, extras)
        self.row = block.stop
        return iter([block] if steps is None else self._gaps.cut(block, steps))
