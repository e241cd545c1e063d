"""What the scoring nodes share: running and final reports."""

from abc import abstractmethod
from typing import Annotated

from streamfilt.node import Block, Context, RowNode, param


class Score(RowNode):
    """Passes its main input on, and reports `metrics` on all the rows so far."""

    every: Annotated[
        Annotated[int, param("", ge=1)] | None,
        param("Send a running `metrics` event this often. Null sends only the final one.", unit="rows"),
    ] = None

    @abstractmethod
    def count(self, block: Block, rows: slice, run: Context) -> None:
        """Add these rows of the block to the totals in `run.state`."""

    def transform(self, block: Block, run: Context) -> Block:
        done = 0
        if self.every:
            for stop in range(self.every - block.start % self.every, block.rows + 1, self.every):
                self.count(block, slice(done, stop), run)
                run.emit(block.start + stop - 1, "metrics", **self.metrics(run.state, run.info))
                done = stop
        self.count(block, slice(done, block.rows), run)
        return block


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
