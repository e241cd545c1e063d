"""What the array interface returns."""

import importlib.util
import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from streamfilt.errors import InputError, import_extra
from streamfilt.labelled.base import UNNAMED, Labelled, name_of
from streamfilt.node.rates import NEW_ROWS
from streamfilt.stream import FLAG_NAMES, Array, Block, Event, Flags, StreamInfo, to_type
from streamfilt.stream.extras import SERIES_NAME, Text
from streamfilt.stream.time import as_dates

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED_IN_SUMMARY = 3
_EVENT_VALUES: dict[str, Any] = {
    "series": str,
    "channel": str,
    "rows": int,
    "reason": str,
    "before": int | float,
    "after": int | float,
    "filled": bool,
}


class Result(NDArrayOperatorsMixin):
    """Rows that a node has put out, shaped like the rows that went in. It works as the array `data` does.

    A result can be passed straight to another node, and takes its flags, times, names and true mask along.
    """

    __hash__ = object.__hash__

    def __init__(
        self,
        block: Block,
        row_shape: tuple[int, ...],
        dtype: np.dtype[Any],
        info: StreamInfo | None,
        source: Labelled | None = None,
        before: Array | None = None,
    ) -> None:
        """`source` is the frame that the rows came from, and `before` their values at the start."""
        self._block, self._info, self._source, self._before = block, info, source, before
        self._row_shape = row_shape
        self.data: Array = self._shaped(to_type(block.data, dtype))
        self.events: list[Event] = list(block.events)

    @cached_property
    def flags(self) -> Flags:
        """`SPIKE`, `LINE`, `MISSING`, `REPAIRED` and `SUSPECT`, for each value."""
        return self._shaped(self._block.all_flags())

    @property
    def time(self) -> Array | None:
        """Each row's time: `datetime64` if dates were given (in UTC if they had a zone), or else seconds."""
        if not self._info or not (self._info.clock or self._info.rate):
            return None
        seconds = replace(self._block, rate=self._info.rate).time
        seconds = np.empty(0) if seconds is None else seconds
        return as_dates(seconds) if self._info.clock in ("local", "utc") else seconds

    @property
    def truth(self) -> NDArray[np.bool_] | None:
        """Where noise nodes damaged the data, or `None` if no noise node has marked it."""
        truth = self._block.extras.get("truth")
        return None if truth is None else self._shaped(np.asarray(truth))

    @property
    def metrics(self) -> dict[str, Any]:
        """The latest value of each metric among the events."""
        reports = [event.values for event in self.events if event.type == "metrics"]
        return {name: value for values in reports for name, value in values.items() if name != "final"}

    def to_frame(self) -> Any:
        """A copy of the frame, series or xarray that went in, with these values in its filtered columns.

        For a bare array, or new rows or channels, it is a new frame of the time, series and channels.
        """
        rows = self._rows.reshape(self._block.data.shape)
        return source.with_values(rows) if (source := self._fitting) else self._new_frame(rows)

    def flags_frame(self) -> Any:
        """The flags, under the labels of the filtered columns."""
        flags = self._block.all_flags()
        return source.like(flags) if (source := self._fitting) else self._new_frame(flags)

    def events_frame(self) -> Any:
        """A row for each event but the `metrics`. Values that have no column are in `details`, as JSON."""
        events = self._findings
        rows = np.array([event.row for event in events], np.int64)
        columns: dict[str, Any] = {}
        if (time := self.time) is not None:
            places = rows - self._block.start
            padded = np.append(time, np.array("NaT" if time.dtype.kind == "M" else np.nan, time.dtype))
            columns["time"] = padded[np.where((places >= 0) & (places < len(time)), places, -1)]
        columns |= {"row": rows, "type": [event.type for event in events]}
        rest = [dict(event.values) for event in events]
        for one in rest:
            if "channel" in one and "value" in one:
                one.setdefault("before", one.pop("value"))
        for name, wanted in _EVENT_VALUES.items():
            cells = [
                one.pop(name, None) if isinstance(one.get(name), wanted | None) else None for one in rest
            ]
            if name != "series" or self._series is not None:
                columns[name] = np.array(cells, np.float64) if name in ("before", "after") else cells
        columns["node"] = [event.node for event in events]
        columns["details"] = [
            json.dumps(one, ensure_ascii=False, default=str) if one else None for one in rest
        ]
        return self._frame_of(columns)

    def plot(self, channels: Iterable[Any] | None = None, series: Iterable[Any] | None = None) -> "Figure":
        """Draw what came, what was flagged and what was made of it, with matplotlib.

        Samples get a panel for each of the `channels` in each of the `series`; of many, the most flagged.
        """
        import_extra("matplotlib", "plot")
        from streamfilt import plots

        block = self._block
        if not self._info or not block.rows:
            raise InputError("the result has no rows to plot")
        after, flags = self._rows.reshape(block.data.shape), block.all_flags()
        is_paired = self._before is not None and self._before.shape == after.shape
        rows = plots.Rows(
            self._before if is_paired and NEW_ROWS not in self._info.origin else None, after, flags
        )
        if self._info.kind == "lines":
            return plots.draw_lines(rows, self._info.bands)
        time = self.time
        across = np.arange(block.start, block.stop) if time is None else time
        label = "row" if time is None else {"utc": "UTC", "local": ""}.get(self._info.clock or "", "seconds")
        panels = plots.choose_panels(
            flags, self._channels, self._series, as_names(channels), as_names(series)
        )
        return plots.draw_samples(rows, across, label, panels)

    @property
    def _findings(self) -> list[Event]:
        return [event for event in self.events if event.type != "metrics"]

    @property
    def _fitting(self) -> Labelled | None:
        """The source, if each value has a cell in it."""
        source, info = self._source, self._info
        if not (source and info) or NEW_ROWS in info.origin or info.channels != source.channels:
            return None
        width = sum(len(source.fields[k].channels) for k in source.filtered)
        return source if self._block.data.shape == (source.rows, width) else None

    def _shaped(self, values: Array) -> Array:
        rows = values.reshape(self._block.rows, *self._row_shape)
        return source.shaped(rows) if self._source and (source := self._fitting) else rows

    @property
    def _rows(self) -> Array:
        """The data with its rows first."""
        return source.as_rows(self.data) if self._source and (source := self._fitting) else self.data

    @property
    def _channels(self) -> list[str]:
        width = self._block.data.shape[1]
        names = self._info.channels if self._info else ()
        return list(names or (map(str, range(width)) if self._row_shape else [UNNAMED]))

    @cached_property
    def _series(self) -> list[str] | None:
        names = self._block.extras.get(SERIES_NAME)
        return [name.decode(errors="replace") for name in names] if isinstance(names, Text) else None

    def _new_frame(self, rows: Array) -> Any:
        labels = {"time": self.time, "series": self._series}
        known = {name: values for name, values in labels.items() if values is not None}
        return self._frame_of(known | dict(zip(self._channels, rows.T.copy(), strict=True)))

    def _frame_of(self, columns: dict[str, Any]) -> Any:
        """In the library of the source, or else in whichever is installed."""
        import narwhals as nw

        found = (name for name in ("pandas", "polars") if importlib.util.find_spec(name))
        if not (library := self._source.library if self._source else next(found, None)):
            raise InputError("a frame needs pandas or polars, and neither is installed")
        frame = nw.from_dict(columns, backend=nw.Implementation.from_string(library))
        if self._info and self._info.clock == "utc" and frame.schema.get("time") == nw.Datetime:
            zone = (self._source and self._source.zone) or "UTC"
            frame = frame.with_columns(nw.col("time").dt.replace_time_zone("UTC").dt.convert_time_zone(zone))
        return frame.to_native()

    def __array__(self, dtype: np.dtype[Any] | None = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(_bare, options["out"]))
        if "where" in options:
            options["where"] = _bare(options["where"])
        return getattr(ufunc, method)(*map(_bare, inputs), **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("data", "flags") or not hasattr(np.ndarray, name):
            raise AttributeError(f"'Result' object has no attribute '{name}'")
        return getattr(self.data, name)

    def __getitem__(self, key: Any) -> Any:
        return self.data[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.data)

    def __len__(self) -> int:
        return len(self.data)

    def __bool__(self) -> bool:
        """True even with no rows, as in the first release."""
        return True

    def __repr__(self) -> str:
        flags = self._block.all_flags()
        raised = flags[flags != 0]
        counts = {name: np.count_nonzero(raised & flag) for name, flag in FLAG_NAMES.items()}
        kinds = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
        text = f"{self.data.shape} {self.data.dtype}, {len(raised)} flagged{f' ({kinds})' * bool(kinds)}"
        text += f", {len(self._findings)} events"
        if len(raised) and self._info and len(self._info.channels) > 1:
            each = np.count_nonzero(flags, axis=0)
            worst = [k for k in np.argsort(-each, kind="stable")[:_NAMED_IN_SUMMARY] if each[k]]
            text += "; most in " + ", ".join(f"{self._info.channels[k]!r:.40} ({each[k]})" for k in worst)
        return f"<Result: {text}>"


def as_names(given: Any) -> tuple[str, ...] | None:
    """One label or several, as text."""
    if given is None:
        return None
    return tuple(map(name_of, [given] if isinstance(given, str) or not np.iterable(given) else given))


def _bare(value: Any) -> Any:
    return value.data if isinstance(value, Result) else value
