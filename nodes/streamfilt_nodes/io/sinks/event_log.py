import json
import math
from typing import Annotated, Any

from streamfilt.node import Block, OutputPath, StreamInfo, param, series
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.sinks.output import Output
from streamfilt_nodes.io.sinks.writers import Encoding


class EventLog(Output):
    """Write the stream's events as JSON lines, each as soon as its row arrives.

    Every line has `row`, `node` and `type`. A number that is not finite is written as null.
    """

    takes_complex = logs_health = True

    path: Annotated[OutputPath, param("A file, a URL, or - for standard output.")] = "-"
    types: Annotated[
        tuple[str, ...] | None,
        param(
            "The types of event to write. Null writes all but `text`, which only carries lines to `write`."
        ),
    ] = None

    def encoding(self, info: StreamInfo) -> Encoding:
        return Encoding(None, "events", lambda info: _Lines(self.types))


class _Lines(Encoder):
    def __init__(self, types: tuple[str, ...] | None) -> None:
        super().__init__()
        self._types = types

    def _wants(self, type: str) -> bool:
        return type != "text" if self._types is None else type in self._types

    def messages(self, block: Block) -> list[bytes]:
        if (stop := series.input_stop(block, self.state.get("input_stop"))) is not None:
            self.state["input_stop"] = stop
        wanted = (series.at_input_row(e, block, stop) for e in block.events if self._wants(e.type))
        return [(json.dumps(_finite(event.as_dict())) + "\n").encode() for event in wanted]

    def encode(self, block: Block) -> bytes:
        return b"".join(self.messages(block))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
