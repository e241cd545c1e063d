"""Runs a node on a data frame, a series or an xarray, which is read as the command line reads a table."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from streamfilt import api
from streamfilt.arrays import as_flags, labelled
from streamfilt.errors import InputError, suggest
from streamfilt.labelled import library_of as library_of
from streamfilt.labelled import wrap
from streamfilt.labelled.base import Labelled, differs, name_of
from streamfilt.node import Processor, Reading, Source, TimeJoin
from streamfilt.registry import node_class
from streamfilt.result import Result, as_names
from streamfilt.stream import (
    MISSING,
    SUSPECT,
    Array,
    Block,
    Kind,
    StreamInfo,
    concatenate,
    native_type,
    stamp,
    to_type,
)
from streamfilt.stream.fields import Field
from streamfilt.stream.time import as_dates, read_times

_Data = TypeVar("_Data")
_READING = ("columns", "time_column", "time_gap", "missing", "series", "day_first")
_PUSHED = ("flags", "time", "rate", "channels")
_GIVEN_TIME = "time="


def clean(data: _Data, kind: Kind | None = None, **settings: Any) -> _Data:
    """A repaired copy of a pandas or polars frame or series, or of an xarray array or dataset.

    The time, series and columns are found as `streamfilt denoise` finds them in a file, unless
    `time_column`, `series` and `columns` say. `time_gap`, `missing` and `day_first` are as its options
    too, and the other `settings` are those of `denoise`. A picture needs `kind="lines"`.
    """
    library, given = library_of(data), cast(Any, data)
    if not library:
        return cast(_Data, api.denoise(given, kind, **settings).data)
    if kind == "lines" and hasattr(given, "data_vars"):
        return cast(_Data, _clean_pictures(given, settings))
    # To a node, `kind="samples"` makes a table of numbers an array, as it did in the first release.
    kind = None if kind == "samples" and library != "xarray" else kind
    return cast(_Data, api.denoise(given, kind, **settings).to_frame())


def _clean_pictures(dataset: Any, settings: dict[str, Any]) -> Any:
    copy, wanted = dataset.copy(deep=True), as_names(settings.pop("columns", None))
    pictures = {name_of(name): one for name, one in copy.items() if one.ndim > 1 and one.dtype.kind in "iuf"}
    for name in wanted or pictures:
        if name not in pictures:
            raise InputError(f"the dataset has no picture '{name}'{suggest(name, pictures)}")
        pictures[name].variable.data = clean(pictures[name], "lines", **settings).data
    return copy


def process(node: Processor, data: Any, kind: Kind | None, given: dict[str, Any]) -> Result:
    """`given` has the settings for reading, the keywords of `Stream.push`, and the node's other inputs."""
    ports = {*node.inputs, *node.optional_inputs}
    reading = {name: given.pop(name) for name in _READING if name in given and name not in ports}
    for name in given.keys() - {*_PUSHED, *ports, *(f"{one}_time" for one in ports)}:
        hint = suggest(name, [*_READING, *ports, *type(node).model_fields])
        raise InputError(f"{node.type_name()} has no setting or input named '{name}'{hint}")
    if not kind and len(node.kinds) == 1 and (node.kinds[0] == "lines" or library_of(data) == "xarray"):
        kind = node.kinds[0]
    if isinstance(given["channels"], Mapping):
        raise InputError(f"give the settings of channels to the node: {type(node).__name__}(channels=...)")
    as_file = node.type_name() == "denoise"
    time = None if "time" in ports else given.pop("time", None)
    rows = _read(data, kind, reading, time, given.pop("channels", None), as_file)
    source = cast(Labelled, rows._source)
    for port, other in given.items():
        if port in ports and library_of(other):
            given[port] = _read(other, kind, {} if isinstance(node, TimeJoin) else reading, None, None, False)
        elif other is not None and port in ("flags", *ports) and not isinstance(other, Result):
            given[port] = source.as_rows(np.asanyarray(other))
    if given.get("flags") is not None and rows._block.flags is not None:
        shape = rows._rows.shape
        given["flags"] = as_flags(given["flags"], shape) | rows._block.flags.reshape(shape)
    if "filtered" not in cast(StreamInfo, rows._info).origin:  # It was read as an array.
        return node.stream(kind).close(rows, **{"time": time, **given})
    if not as_file:
        return node.stream(kind).close(rows, **given)
    return _as_written(_for_each_part(node, source).stream(kind).close(rows, **given), rows, source)


def _read(
    data: Any, kind: Kind | None, reading: Mapping[str, Any], time: Any, channels: Any, as_file: bool
) -> Result:
    """The rows for a node. Only `as_file` are they floats, with the usual marks of a missing value as NaN."""
    settings = {name: value for name, value in reading.items() if value is not None}
    settings |= {
        name: as_names(settings[name]) for name in ("columns", "missing", "series") if name in settings
    }
    if "time_column" in settings:
        settings["time_column"] = name_of(settings["time_column"])
    source = wrap(data, kind, settings.get("time_column"))
    kinds = {source.arrays[k].dtype.kind for k in source.own}
    is_whole = kinds <= set("biufc") and (
        source.single or (kind == "samples" and not hasattr(data, "data_vars"))
    )
    if source.single and not (is_whole and kinds):
        raise InputError(f"{source.place} holds {data.dtype}, not numbers")
    if kind == "lines" or (is_whole and kinds & set("bc")):
        info, block = _as_array(source, kind or "samples", settings)
    else:
        if is_whole and "columns" not in settings:
            named = {settings.get("time_column"), *settings.get("series", ())}
            settings["columns"] = _numbers_of(
                source, [k for k in source.own if source.fields[k].name not in named]
            )
        info, block = _as_table(source, settings, time)
        if not as_file:
            marked = block.data if "missing" in settings else _declared(source)
            block = _flagged(replace(block, data=source.stacked()), np.isnan(marked))
    info = labelled(info, None, channels)
    source.channels = info.channels
    shape = (info.width // info.bands, info.bands) if source.bands > 1 else (info.width,)
    is_flat = source.single and source.arrays[source.filtered[0]].ndim == 1
    return Result(block, () if is_flat else shape, block.data.dtype, info, source, source.stacked())


def _numbers_of(source: Labelled, fields: list[int]) -> tuple[str, ...]:
    """Their names; or their numbers from 1, where names repeat."""
    names = tuple(source.fields[k].name for k in fields)
    return names if len(set(names)) == len(names) else tuple(str(k + 1) for k in fields)


def _as_array(source: Labelled, kind: Kind, settings: dict[str, Any]) -> tuple[StreamInfo, Block]:
    """Pictures, and values that no table holds, in their own type."""
    for name in settings.keys() - {"columns", "missing"}:
        raise InputError(f"{name} is for samples of real numbers only")
    numbers = [k for k in source.own if source.arrays[k].dtype.kind in "biufc"]
    source.filtered = sorted(set(map(source.find, settings.get("columns", ())))) or numbers
    if not source.filtered or not set(source.filtered) <= set(numbers):
        raise InputError(f"{source.place} needs columns of numbers")
    values = source.stacked()
    try:
        marks = np.array(settings.get("missing", ()), np.float64)
    except ValueError:
        raise InputError(f"missing takes numbers here, not {list(settings['missing'])}") from None
    missing = np.isin(values, marks.astype(values.dtype) if values.dtype.kind == "f" else marks)
    names = tuple(name for k in source.filtered for name in source.fields[k].channels)
    info = StreamInfo(
        kind, native_type(values.dtype), values.shape[1], source.bands, names * (kind == "samples")
    )
    return info, _flagged(Block(0, values), missing | np.isnan(_declared(source)))


def _as_table(source: Labelled, settings: dict[str, Any], time: Any) -> tuple[StreamInfo, Block]:
    if time is not None:
        seconds, clock = read_times(time)
        if len(seconds) != source.rows:
            raise InputError(f"time has {len(seconds)} rows, but the data has {source.rows}")
        field = Field(_GIVEN_TIME, seconds.dtype if clock == "elapsed" else None, True, clock == "utc")
        source.add(field, seconds if clock == "elapsed" else as_dates(seconds))
        settings, source.time_column = settings | {"time_column": _GIVEN_TIME}, _GIVEN_TIME
    if source.time_column and settings.get("time_column", "").lower() != "none":
        settings = settings | {"time_column": source.time_column}
    arrays = list(map(source.declared, range(len(source.fields))))
    reader = node_class("_frame")(
        **{"path": source.place, "fields": source.fields, "arrays": arrays, **settings}
    )
    try:
        first, *rest = cast(Source, reader).read(Reading())
    except InputError as error:
        raise InputError(re.sub(r"--(columns|series)\b", r"\1=", str(error))) from None
    info = cast(StreamInfo, first)
    source.filtered = info.origin["filtered"]
    for k in set(source.filtered) - set(source.own):
        raise InputError(
            f"{source.place}: '{source.fields[k].name}' labels the rows, so it cannot be filtered"
        )
    block = concatenate(cast(list[Block], rest) or [Block.empty(0, info)])
    for event in block.events:
        event.node = "input"
    stamp(block.events, block, info)
    return info, block


def _declared(source: Labelled) -> Array:
    return np.column_stack([source.declared(k) for k in source.filtered])


def _flagged(block: Block, missing: Array) -> Block:
    return replace(block, flags=missing * np.uint8(MISSING) if missing.any() else None)


def _for_each_part(node: Processor, source: Labelled) -> Processor:
    """The settings of a variable hold for each of its channels that has none of its own."""
    settings = getattr(node, "channels", None) or {}
    whole = {field.name: field.parts for field in source.fields if field.parts and field.name in settings}
    each = {part: settings[name] for name, parts in whole.items() for part in parts}
    each |= {name: one for name, one in settings.items() if name not in whole}
    return node.model_copy(update={"channels": each}) if whole else node


def _as_written(result: Result, read: Result, source: Labelled) -> Result:
    """The values that a file would get: each in its column's type, and the others as they came."""
    block, data = result._block, source.stacked()
    kept = read._block.all_flags() & SUSPECT > 0  # the empty cells of a slow column
    changed = differs(block.data, read._block.data) & ~kept
    if data.dtype.kind != "f" and not np.isfinite(block.data[changed]).all():
        data = data.astype(np.float64)
    for k, span in source.spans():
        new = block.data[:, span][changed[:, span]]
        finite = np.isfinite(new)
        new[finite] = to_type(new[finite], cast(np.dtype[Any], source.fields[k].dtype))
        data[:, span][changed[:, span]] = new
    flags = np.where(kept, np.uint8(MISSING), block.all_flags())
    written = Block(0, data, flags, block.extras, block.events)
    return Result(written, result._row_shape, data.dtype, result._info, source, read._before)
