from abc import abstractmethod
from pathlib import Path

from streamfilt.node import Sink, State, StreamInfo, Writer
from streamfilt_nodes.io.transports.resumable import Resumption


class Output(Sink):
    """A sink that opens in one way with and without checkpoints."""

    def open(self, info: StreamInfo) -> Writer:
        self.probe()
        return self.start(info, None)

    def resume(self, info: StreamInfo, folder: Path, mark: State | None) -> Writer:
        self.probe()
        return self.start(info, Resumption(folder, mark))

    @abstractmethod
    def start(self, info: StreamInfo, resumption: Resumption | None) -> Writer: ...
