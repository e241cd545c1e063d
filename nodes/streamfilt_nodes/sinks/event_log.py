import json
import math
from pathlib import Path
from typing import Annotated, Any

from streamfilt.node import Block, OutputPath, Sink, StreamInfo, Writer, param
from streamfilt_nodes.transports.base import Outlet
from streamfilt_nodes.transports.catalog import open_outlet
from streamfilt_nodes.transports.files import FileOutlet, is_special
from streamfilt_nodes.transports.folders import Inputs, check_file, is_local


class EventLog(Sink):
    """Write the stream's events as JSON lines, each as soon as its row arrives.

    Every line has `row`, `node` and `type`. A number that is not finite is written as null.
    """

    path: Annotated[OutputPath, param("A file, or - for standard output.")] = "-"
    types: Annotated[tuple[str, ...] | None, param("The types of event to write. Null writes all.")] = None

    def probe(self) -> None:
        check_file(self.path)

    def open(self, info: StreamInfo) -> Writer:
        self.probe()
        inputs = Inputs(info)
        inputs.protect(self.path)
        if is_local(self.path) and not is_special(Path(self.path)):
            return _Log(FileOutlet(Path(self.path), inputs.live), self.types)
        return _Log(open_outlet(self.path), self.types)


class _Log(Writer):
    def __init__(self, outlet: Outlet, types: tuple[str, ...] | None) -> None:
        self._outlet, self._types = outlet, types

    def write(self, block: Block) -> None:
        wanted = [event for event in block.events if self._types is None or event.type in self._types]
        if wanted:
            self._outlet.send(
                "".join(json.dumps(_finite(event.as_dict())) + "\n" for event in wanted).encode()
            )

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
