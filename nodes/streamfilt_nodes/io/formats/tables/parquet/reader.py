"""Reads a Parquet file batch by batch."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO, Any, cast

import numpy as np

from streamfilt.node import RATE_ROWS, Array, Block, InputError, StreamInfo, steady_rate
from streamfilt_nodes.io.formats.base import BLOCK_BYTES
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.parquet.batches import (
    ParquetTable,
    arrow,
    carrying,
    parquet,
    serialized,
)
from streamfilt_nodes.io.formats.tables.text.breaks import Breaks
from streamfilt_nodes.io.formats.tables.text.columns import sample_rows, unique_names
from streamfilt_nodes.io.formats.tables.text.numbers import NumberStyles, Spelling
from streamfilt_nodes.io.formats.tables.text.roles import Roles, assign_roles
from streamfilt_nodes.io.formats.tables.text.series import LongForm, Sample, find_key, without_key
from streamfilt_nodes.io.formats.tables.text.times import Clock
from streamfilt_nodes.io.formats.tables.typed import readings, typed_column
from streamfilt_nodes.origin import Facts


def is_number(column: Any) -> bool:
    return bool(arrow.types.is_integer(column.type) or arrow.types.is_floating(column.type))


def as_text(column: Any) -> list[str | None]:
    """Times with a zone come out in UTC."""
    zoned = arrow.types.is_timestamp(column.type) and column.type.tz
    try:
        column = column.cast(arrow.timestamp(column.type.unit)) if zoned else column
        texts = column.cast(arrow.string()).to_pylist()
    except (arrow.ArrowNotImplementedError, arrow.ArrowInvalid):
        texts = column.to_pylist()
    return [None if text is None else str(text) + "Z" * bool(zoned) for text in texts]


def read_parquet(file: IO[bytes], options: TextReadOptions, place: str) -> Iterator[StreamInfo | Block]:
    source = parquet.ParquetFile(file, buffer_size=BLOCK_BYTES, pre_buffer=False)
    schema, metadata = source.schema_arrow, source.metadata
    size = max(1024, BLOCK_BYTES // 8 // max(1, len(schema)))
    batches = filter(len, source.iter_batches(size, use_threads=False))
    first = next(batches, None) or arrow.RecordBatch.from_pylist([], schema)
    spelling = Spelling(".", options.missing, "utf-8")
    names, index = unique_names(schema.names), _index_of(schema)
    sample = np.array(sample_rows(len(first)), np.int64)
    columns = [
        typed_column(name, as_text(values.take(sample)), is_number(values), spelling, name in index)
        for name, values in zip(names, first.columns, strict=True)
    ]
    roles = assign_roles(columns, options, place)
    samples = (_sample(batch, roles, spelling) for batch in source.iter_batches(size, use_threads=False))
    roles = without_key(roles, key := find_key(columns, roles, options, place, samples))
    for k in roles.filtered:
        if not is_number(schema.field(k)):
            raise InputError(f"{place}: column '{names[k]}' holds {schema.field(k).type}, not numbers")
    single = all(schema.field(k).type == arrow.float32() for k in roles.filtered)
    codec = metadata.row_group(0).column(0).compression if metadata.num_row_groups else "SNAPPY"
    saved = roles.describe(columns, ParquetTable(schema=serialized(schema), compression=codec))
    info = StreamInfo(
        options.kind or "samples",
        np.dtype(np.float32 if single else np.float64),
        len(roles.filtered),
        channels=tuple(names[k] for k in roles.filtered),
        rows=metadata.num_rows,
        rate=steady_rate(_readings(first[:RATE_ROWS], roles, spelling)[0])
        if roles.clock and len(first)
        else None,
        origin=Facts("parquet").dump() | saved.dump(),
        clock=roles.counts_from,
    )
    # A batch's other columns travel with its first row, so its rows must keep their order.
    ordered = options.model_copy(update={"series_order": "input"})
    long_form = LongForm(key, info, ordered, place, spelling) if key else None
    yield long_form.info if long_form else info
    breaks, styles = Breaks(options.time_gap), NumberStyles(spelling, info.width)
    for batch in filter(len, itertools.chain([first], batches)):
        values = np.stack([_floats(batch.column(k)) for k in roles.filtered], axis=1)
        extras, steps = carrying(batch), None
        if roles.clock:
            extras["time"], steps = roles.clock.advance(_readings(batch, roles, spelling))
        if long_form:
            labelled = long_form.label(Block(breaks.row, values, None, extras), partial(_cells, batch))
            extras, steps = dict(labelled.extras), None
        else:
            styles.apply(values, None)
        data = values.astype(info.dtype, copy=False)
        for block in breaks.blocks(data, extras | {"parquet.values": data}, steps):
            yield replace(block, events=labelled.events) if long_form else block


def _cells(batch: Any, column: int) -> list[bytes]:
    return [(text or "").encode() for text in as_text(batch.column(column))]


def _sample(batch: Any, roles: Roles, spelling: Spelling) -> Sample:
    numbers = [batch.column(k) for k in roles.filtered]
    values = [_floats(column) if is_number(column) else np.full(len(batch), np.nan) for column in numbers]
    times = _readings(batch, roles, spelling)[0] if roles.clock else None
    return partial(_cells, batch), times, np.stack(values, axis=1)


def _index_of(schema: Any) -> list[Any]:
    """The columns in which pandas saved its index."""
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):
        return []


def _floats(column: Any) -> Array:
    values: Array = column.cast(arrow.float64(), safe=False).to_numpy(zero_copy_only=False)
    return values


def _readings(batch: Any, roles: Roles, spelling: Spelling) -> Array:
    columns = [batch.column(k) for k in roles.time]
    if len(columns) == 1 and arrow.types.is_timestamp(columns[0].type):
        ticks = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[columns[0].type.unit]
        return _floats(columns[0].cast(arrow.int64()))[None] / ticks
    return readings(cast(Clock, roles.clock), list(map(as_text, columns)), spelling)
