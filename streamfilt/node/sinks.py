"""The base class of nodes that take rows out."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import ClassVar

from streamfilt.errors import RunError
from streamfilt.node.base import Node
from streamfilt.node.window import State
from streamfilt.stream import Block, Event, StreamInfo


class Writer(ABC):
    """One stream's way out. Unless the sink says that it never `waits`, it gets a thread of its own."""

    @abstractmethod
    def write(self, block: Block) -> None: ...

    @abstractmethod
    def close(self) -> None:
        """The stream is complete: finish the output."""

    def abort(self) -> None:  # noqa: B027
        """The run failed: let go of the output without passing it off as complete."""

    def mark(self) -> State | None:
        """Make the output so far durable, and say how to go on from here; `None` if it cannot be done."""
        return None

    def pause(self) -> None:
        """The run stops, and a later one goes on from the last `mark`: leave the output whole meanwhile."""
        self.close()

    def change(self, info: StreamInfo) -> None:
        """The blocks that follow are as `info` says, as when a feed has gained a column."""
        raise RunError("the stream's columns have changed, and this output cannot follow")

    def take_events(self) -> list[Event]:
        """What has happened to the output since the last call, for the monitor and the event logs."""
        return []


class Sink(Node):
    """Takes rows out of a graph."""

    waits: ClassVar[bool] = True
    """Whether writing a block may wait for I/O, or take more than a moment."""

    logs_health: ClassVar[bool] = False
    """It gets every node's `health` events as they happen, in blocks of no rows. No row could carry them."""

    def probe(self) -> None:
        """Raise `InputError` now for what is bound to fail later, such as a folder that does not exist."""

    def reserve(self) -> AbstractContextManager[None]:
        """Held from before the sources open until the run ends. Raise `InputError` if another run has it."""
        return nullcontext()

    @abstractmethod
    def open(self, info: StreamInfo) -> Writer: ...

    def resume(self, info: StreamInfo, folder: Path, mark: State | None) -> Writer:
        """`open`, in a run with checkpoints. Given a `mark`, undo what was written after it, and go on.

        That may be all the rest, and even `close`. The sink can keep files in `folder` until the whole run
        is over, and its writer's `abort` must leave what a later run needs. A sink that cannot resume gets
        again the rows that followed the last checkpoint.
        """
        return self.open(info)
