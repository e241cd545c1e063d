"""Any stream as named columns, for writing it in a format that it did not come in."""

import logging
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from streamfilt.node import Array, Block, State, StreamInfo, Text
from streamfilt_nodes.io.formats.catalog import load_format
from streamfilt_nodes.io.formats.tables.text.columns import unique_names
from streamfilt_nodes.io.formats.tables.text.format import TableFormat
from streamfilt_nodes.io.formats.tables.text.lines import to_str
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling
from streamfilt_nodes.io.formats.tables.text.retype import NOT_JUDGED, came_as

if TYPE_CHECKING:
    from streamfilt_nodes.io.sinks.write import Write

Values = Array | list[Any]


def as_values(info: StreamInfo, wanted: list[int], rows: list[list[bytes]]) -> list[list[Any]]:
    """The cells of the `wanted` columns of a table of text, for `TableFormat.others`."""
    encoding = info.origin["encoding"]
    spelling = Spelling(info.origin.get("decimal", "."), None, encoding)

    def number(cell: bytes) -> int | float | None:
        if cell.removeprefix(b"-").isdigit() and len(cell) < 20 and abs(int(cell)) < 2**63:
            return int(cell)
        return value if math.isfinite(value := spelling.read(cell)[0]) else None

    def text(cell: bytes) -> str | None:
        return to_str(cell, encoding) or None

    readers = (number if k in info.origin["numbers"] else text for k in wanted)
    return [[read(row[at]) for row in rows] for at, read in enumerate(readers)]


def as_list(values: Values) -> list[Any]:
    """Plain values, with `None` for numbers that are not finite."""
    if isinstance(values, list):
        return values
    if values.dtype == np.float32:
        values = values.astype(str).astype(np.float64)  # So that 0.1 stays 0.1.
    if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
        values = np.where(finite, values, np.array(None))
    plain: list[Any] = values.tolist()
    return plain


class Export:
    """The channels, with the other columns of the table that was read, or else the extras `column.NAME`."""

    def __init__(self, info: StreamInfo, options: "Write", own_time: bool) -> None:
        """A format with its `own_time` takes `times`, so the columns leave them out."""
        self._info, self._content, self._own_time = info, options.content, own_time
        origin = info.origin
        self._source = load_format(origin["format"]) if came_as(origin.get("format"), info) else None
        unnamed = [f"values.{k}" for k in range(info.width)] if info.width > 1 else ["value"]
        self.channels = unique_names(info.channels or unnamed)
        if own_time and origin.get("doubt"):
            logging.getLogger("streamfilt").warning("%s", origin["doubt"])

    def columns(self, block: Block, state: State) -> dict[str, Values]:
        channels = dict(zip(self.channels, block.data.T, strict=True))
        if isinstance(self._source, TableFormat) and "columns" in self._info.origin:
            return self._with_others(self._source, block, channels, state)
        found: list[tuple[str, Values]] = []
        for key, extra in block.extras.items():
            if key.startswith("column.") or (key == "time" and not self._own_time):
                values = [to_str(cell, None) for cell in extra] if isinstance(extra, Text) else extra
                found.append((key.removeprefix("column."), values))
        found.sort(key=lambda column: column[0] != "time")
        names = unique_names([*channels, *(name for name, _ in found)])[len(channels) :]
        return {name: values for name, (_, values) in zip(names, found, strict=True)} | channels

    def _with_others(
        self, source: TableFormat, block: Block, channels: dict[str, Array], state: State
    ) -> dict[str, Values]:
        origin = self._info.origin
        found: dict[int, Values] = dict(zip(origin["filtered"], channels.values(), strict=True))
        if self._content != "data":
            found |= dict.fromkeys(
                origin["unjudged"], np.full(block.rows, NOT_JUDGED[self._content], np.uint8)
            )
        left_out = {*found, *(origin["time"] if self._own_time else ())}
        if wanted := [k for k in range(len(origin["columns"])) if k not in left_out]:
            others = source.others(self._info, block, wanted, state) if block.rows else [[]] * len(wanted)
            found |= dict(zip(wanted, others, strict=True))
        return {origin["columns"][k]: found[k] for k in sorted(found)}

    def times(self, block: Block, state: State) -> Array:
        """Seconds for every row. One with no time takes the last; a stream with none counts its rows."""
        if "time" not in block.extras:
            return np.arange(block.start, block.stop) / (self._info.rate or 1.0)
        times = np.concatenate([[state.get("time", 0.0)], np.asarray(block.extras["time"])])
        times = times[np.maximum.accumulate(np.isfinite(times) * np.arange(len(times)))]
        state["time"] = float(times[-1])
        return times[1:]
