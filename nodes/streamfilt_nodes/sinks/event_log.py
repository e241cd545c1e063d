import json
import math
from typing import Annotated, Any

from streamfilt.node import Block, OutputPath, Sink, StreamInfo, Writer, param
from streamfilt_nodes.transports.base import Outlet
from streamfilt_nodes.transports.catalog import open_outlet
from streamfilt_nodes.transports.folders import Inputs, check_file


class EventLog(Sink):
    """Write the stream's events as JSON lines, each as soon as its row arrives.

    Every line has `row`, `node` and `type`. A number that is not finite is written as null.
    """

    path: Annotated[OutputPath, param("A file, a URL, or - for standard output.")] = "-"
    types: Annotated[tuple[str, ...] | None, param("The types of event to write. Null writes all.")] = None

    def probe(self) -> None:
        check_file(self.path)

    def open(self, info: StreamInfo) -> Writer:
        self.probe()
        inputs = Inputs(info)
        inputs.protect(self.path)
        return _Log(open_outlet(self.path, inputs.live), self.types)


class _Log(Writer):
    def __init__(self, outlet: Outlet, types: tuple[str, ...] | None) -> None:
        self._outlet, self._types = outlet, types

    def write(self, block: Block) -> None:
        wanted = [event for event in block.events if self._types is None or event.type in self._types]
        lines = [(json.dumps(_finite(event.as_dict())) + "\n").encode() for event in wanted]
        for piece in lines if self._outlet.messages or not lines else [b"".join(lines)]:
            self._outlet.send(piece)

    def close(self) -> None:
        self._outlet.close()

    def abort(self) -> None:
        self._outlet.abort()


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
