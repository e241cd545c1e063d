import json
import math
from pathlib import PurePath
from typing import Annotated, Any, Literal

from streamfilt.node import Block, Event, InputError, OutputPath, StreamInfo, param, series
from streamfilt_nodes.io.formats.base import Encoder
from streamfilt_nodes.io.sinks import audit_table
from streamfilt_nodes.io.sinks.output import Output
from streamfilt_nodes.io.sinks.writers import Encoding

_SEPARATORS = {"csv": ",", "tsv": "\t"}
_OTHER_TABLES = (".xlsx", ".xls", ".ods", ".parquet")


class EventLog(Output):
    """Write the stream's events as JSON lines, each as soon as its row arrives, or as a table.

    Every JSON line has `row`, `node` and `type`. A number that is not finite is written as null. A table has
    a line for each flagged run: its time, channel, length, reason, action, and first value before and after.
    A long run's line comes when the run has ended. Text that a spreadsheet would run gets a leading `'`.
    """

    takes_complex = logs_health = True
    former_defaults = {"format": "jsonl"}  # noqa: RUF012

    path: Annotated[OutputPath, param("A file, a URL, or - for standard output.")] = "-"
    types: Annotated[
        tuple[str, ...] | None,
        param(
            "The types of event to write. Null writes all but `text`, which only carries lines to `write`, "
            "and leaves `metrics` out of a table."
        ),
    ] = None
    format: Annotated[
        Literal["jsonl", "csv", "tsv"] | None,
        param("Null writes a table to .csv and .tsv, and else JSON lines."),
    ] = None

    def probe(self) -> None:
        if not self.format and self.path.lower().endswith(_OTHER_TABLES):
            raise InputError(f"cannot write events to {self.path}: choose .csv, .tsv or .jsonl")
        super().probe()

    def encoding(self, info: StreamInfo) -> Encoding:
        names = [self.format] if self.format else PurePath(self.path).name.lower().split(".")[1:][-2:]
        if "jsonl" not in names and (tables := [name for name in names if name in _SEPARATORS]):
            return Encoding(None, "events", lambda info: _Table(self.types, info, _SEPARATORS[tables[-1]]))
        return Encoding(None, "events", lambda info: _Lines(self.types))


class _Lines(Encoder):
    _unwanted: tuple[str, ...] = ("text",)

    def __init__(self, types: tuple[str, ...] | None) -> None:
        super().__init__()
        self._types = types

    def _wants(self, type: str) -> bool:
        return type not in self._unwanted if self._types is None else type in self._types

    def _record(self, event: Event, block: Block, stop: int | None) -> dict[str, Any]:
        record: dict[str, Any] = _finite(series.at_input_row(event, block, stop).as_dict())
        return record

    def _lines(self, records: list[dict[str, Any]]) -> list[bytes]:
        return [(json.dumps(record) + "\n").encode() for record in records]

    def messages(self, block: Block) -> list[bytes]:
        if (stop := series.input_stop(block, self.state.get("input_stop"))) is not None:
            self.state["input_stop"] = stop
        return self._lines([self._record(e, block, stop) for e in block.events if self._wants(e.type)])

    def encode(self, block: Block) -> bytes:
        return b"".join(self.messages(block))


class _Table(_Lines):
    _unwanted = ("text", "metrics")

    def __init__(self, types: tuple[str, ...] | None, info: StreamInfo, separator: str) -> None:
        super().__init__(types and (*types, "ended"))
        self._info, self._separator, self._asked = info, separator, types

    def header(self) -> bytes:
        return audit_table.line(list(audit_table.COLUMNS), self._separator)

    def _record(self, event: Event, block: Block, stop: int | None) -> dict[str, Any]:
        return super()._record(event, block, stop) | audit_table.as_typed(event, block, self._info)

    def _lines(self, records: list[dict[str, Any]]) -> list[bytes]:
        whole = audit_table.whole_runs(records, self.state.setdefault("open_runs", {}))
        asked = (record for record in whole if not self._asked or record["type"] in self._asked)
        return [audit_table.record_line(record, self._separator) for record in asked]

    def footer(self) -> bytes:
        """Runs that outlast this file have no length in it."""
        runs = self.state.pop("open_runs", {}).values()
        return b"".join(audit_table.record_line(record, self._separator) for record in runs)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
