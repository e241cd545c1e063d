"""Any stream as named columns, for writing it in a format that it did not come in."""

import logging
import math
import re
from typing import Any, cast

import numpy as np

from streamfilt.node import NEW_ROWS, Array, Block, State, StreamInfo, Text, as_dates
from streamfilt_nodes.io.formats.base import load_format
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.tables.saved import Table, TextTable
from streamfilt_nodes.io.formats.tables.text.columns import unique_names
from streamfilt_nodes.io.formats.tables.text.format import STAMP, TableFormat
from streamfilt_nodes.io.formats.tables.text.lines import to_str
from streamfilt_nodes.io.formats.tables.text.numbers import Spelling, as_numeral, without_float_error
from streamfilt_nodes.io.formats.tables.text.retype import NOT_JUDGED
from streamfilt_nodes.io.formats.tables.text.stamps import in_seconds, nanoseconds
from streamfilt_nodes.origin import Facts

Values = Array | list[Any]

_PLAIN = re.compile(r"-?\d+\.\d+")


def as_values(info: StreamInfo, wanted: list[int], rows: list[list[bytes]]) -> list[list[Any]]:
    """The cells of the `wanted` columns of a table of text, for `TableFormat.others`."""
    saved = TextTable.load(info)
    encoding, numbers = saved.encoding, set(saved.numbers)
    spelling = Spelling(saved.decimal, None, encoding)

    def number(cell: bytes) -> int | float | None:
        if cell.removeprefix(b"-").isdigit() and len(cell) < 20 and abs(int(cell)) < 2**63:
            return int(cell)
        if not math.isfinite(value := spelling.read(cell)[0]):
            return None
        text = cell.replace(b",", b".").decode("latin-1")
        return as_numeral(value, text) if _PLAIN.fullmatch(text) and float(text) == value else value

    def text(cell: bytes) -> str | None:
        return to_str(cell, encoding) or None

    readers = (number if k in numbers else text for k in wanted)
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

    def __init__(self, info: StreamInfo, options: WriteOptions, own_time: bool) -> None:
        """A format with its `own_time` takes `times` or `nanoseconds`, so the columns leave them out."""
        self._info, self._content, self._own_time = info, options.content, own_time
        self._warned = False
        self._decimals = Facts.of(info).decimals if Table.of(info) and options.content == "data" else None
        self.table, name = Table.load(info), Facts.load(info).format
        self._source = cast(TableFormat, load_format(name)) if name and Table.came_with(info) else None
        if NEW_ROWS in info.origin:  # Nothing is left of the table's rows.
            self.table, self._source = Table(), None
        self.has_new_dates = NEW_ROWS in info.origin and info.clock in ("local", "utc")
        unnamed = [f"values.{k}" for k in range(info.width)] if info.width > 1 else ["value"]
        self.channels = unique_names(info.channels or unnamed)
        if own_time and self.table.doubt:
            logging.getLogger("streamfilt").warning("%s", self.table.doubt)

    def ready(self, block: Block, state: State) -> Block:
        """The rows whose stamps have come. It goes before the other methods, if exact times are wanted."""
        return self._source.with_stamps(self._exact(block), state) if self._source else block

    def _exact(self, block: Block) -> Block:
        if (styles := block.extras.get("text.styles")) is None:
            return block
        return block.with_data(without_float_error(block.data, np.asarray(styles), self._decimals))

    def columns(self, block: Block, state: State) -> dict[str, Values]:
        channels: list[tuple[str, Values]] = list(zip(self.channels, self._exact(block).data.T, strict=True))
        if self._carries(block):
            return dict(self.table.arrange(self._named(self._others(block, state)), channels))
        found: dict[str, Values] = {}
        if block.rows and "time" in block.extras and not self._own_time:
            found["time"] = self._time_column(block, state)
        for key, extra in block.extras.items():
            if key.startswith("column."):
                found[key] = [to_str(cell, None) for cell in extra] if isinstance(extra, Text) else extra
        names = self.beside_channels([key.removeprefix("column.") for key in found])
        return dict([*zip(names, found.values(), strict=True), *channels])

    def beside_channels(self, names: list[str]) -> list[str]:
        """These names of other columns, changed where a channel has taken one."""
        return unique_names([*self.channels, *names])[len(self.channels) :]

    def _carries(self, block: Block) -> bool:
        source = self._source
        return bool(source and self.table.columns and (source.carrier in block.extras or not block.rows))

    def _cells(self, block: Block, wanted: list[int], state: State) -> list[list[Any]]:
        if not (self._source and block.rows and wanted):
            return [[] for _ in wanted]
        return self._source.others(self._info, block, wanted, state)

    def _others(self, block: Block, state: State) -> dict[int, Values]:
        table, found = self.table, dict[int, Values]()
        if self._content != "data":
            found |= dict.fromkeys(table.unjudged, np.full(block.rows, NOT_JUDGED[self._content], np.uint8))
        left_out = {*found, *table.filtered, *(table.time if self._own_time else ())}
        wanted = [k for k in range(len(table.columns)) if k not in left_out]
        return found | dict(zip(wanted, self._cells(block, wanted, state), strict=True))

    def _named(self, others: dict[int, Values]) -> dict[int, tuple[str, Values]]:
        names = self.beside_channels([self.table.columns[k] for k in others])
        return {k: (name, others[k]) for k, name in zip(others, names, strict=True)}

    def _time_column(self, block: Block, state: State) -> Values:
        times = np.asarray(block.extras["time"])
        if self.has_new_dates:
            return self.iso(times)
        if STAMP not in block.extras:
            return times
        pairs = zip(times.tolist(), self.nanoseconds(block, state), strict=True)
        return [time if nanos is None else as_numeral(time, in_seconds(nanos)) for time, nanos in pairs]

    def iso(self, times: Array) -> list[str | None]:
        """All with the same digits, as readers that guess a format from the first row need."""
        tick, zone = self._info.origin[NEW_ROWS], "Z" * (self._info.clock == "utc")
        unit: Any = "us" if not tick or round(tick * 1000, 6) % 1 else "ms" if tick % 1 else "s"
        texts = np.datetime_as_string(as_dates(times), unit).tolist()
        return [None if text == "NaT" else text + zone for text in texts]

    def stamps(self, block: Block, state: State) -> list[Any]:
        """What each row's time was read from, as far as that holds its last digits."""
        if STAMP in block.extras:
            return as_list(np.asarray(block.extras[STAMP]))
        if self.table.time and self._carries(block):
            return self._cells(block, [self.table.time[-1]], state)[0]
        return [None] * block.rows

    def nanoseconds(self, block: Block, state: State) -> list[int | None]:
        """Each row's own time, exactly."""
        times = np.asarray(block.extras.get("time", np.full(block.rows, np.nan))).tolist()
        return list(map(nanoseconds, times, self.stamps(block, state)))

    def times(self, block: Block) -> Array:
        """Seconds for every row, or NaN where its time is unknown. A stream with none counts its rows."""
        if "time" not in block.extras:
            return np.arange(block.start, block.stop) / (self._info.rate or 1.0)
        times = np.asarray(block.extras["time"])
        if not self._warned and len(lost := np.flatnonzero(~np.isfinite(times))):
            message = "row %d has no time that can be read; such rows are written without one"
            logging.getLogger("streamfilt").warning(message, block.start + lost[0])
            self._warned = True
        return times
