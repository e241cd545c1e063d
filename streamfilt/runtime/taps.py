"""A tap takes samples of a node's output, inside the node's worker."""

from collections import deque
from typing import Any

from streamfilt.stream import Block, StreamInfo


class Tap:
    def __init__(self, request: Any) -> None:
        """`request` is the plain data that `Orders.taps` holds for the node."""
        self.request = request
        self._blocks: deque[Block] = deque(maxlen=4)

    def offer(self, block: Block, info: StreamInfo) -> None:
        """Called with every block, on the node's thread."""
        self._blocks.append(block)

    def collect(self) -> Any:
        """Called on the loop with each report. What it returns must be plain data."""
        return [self._blocks.popleft() for _ in range(len(self._blocks))]
