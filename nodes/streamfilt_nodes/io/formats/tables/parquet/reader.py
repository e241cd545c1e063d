"""Reads a Parquet file batch by batch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from streamfilt.node import Array, Block, Field, StreamInfo, Text
from streamfilt_nodes.io.formats.base import BLOCK_BYTES
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.parquet.batches import (
    ParquetTable,
    arrow,
    carrying,
    parquet,
    serialized,
)
from streamfilt_nodes.io.formats.tables.typed import TypedReader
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


@dataclass(frozen=True)
class _Rows:
    batch: Any

    def __len__(self) -> int:
        return len(self.batch)

    def pick(self, rows: Array) -> "_Rows":
        return _Rows(self.batch.take(rows))

    def texts(self, column: int) -> list[str | None]:
        return as_text(self.batch.column(column))

    def numbers(self, column: int) -> Array:
        return _floats(self.batch.column(column))

    def seconds(self, column: int) -> Array | None:
        values = self.batch.column(column)
        if not arrow.types.is_timestamp(values.type):
            return None
        return (
            _floats(values.cast(arrow.int64())) / {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[values.type.unit]
        )

    def extras(self, data: Array) -> dict[str, Array | Text]:
        return carrying(self.batch) | {"parquet.values": data}


def read_parquet(file: IO[bytes], options: TextReadOptions, place: str) -> Iterator[StreamInfo | Block]:
    source = parquet.ParquetFile(file, buffer_size=BLOCK_BYTES, pre_buffer=False)
    schema, metadata = source.schema_arrow, source.metadata
    size, index = max(1024, BLOCK_BYTES // 8 // max(1, len(schema))), _index_of(schema)

    def batches() -> Iterator[_Rows]:
        each = filter(len, source.iter_batches(size, use_threads=False))
        yield _Rows(next(each, None) or arrow.RecordBatch.from_pylist([], schema))
        yield from map(_Rows, each)

    fields = [Field(one.name, _number_type(one), one.name in index, holds=str(one.type)) for one in schema]
    reader = TypedReader(fields, batches, options, place)
    codec = metadata.row_group(0).column(0).compression if metadata.num_row_groups else "SNAPPY"
    table = ParquetTable(schema=serialized(schema), compression=codec, sparse=reader.sparse)
    origin = Facts("parquet").dump() | reader.roles.describe(reader.columns, table).dump()
    yield replace(reader.info, rows=metadata.num_rows, origin=origin)
    for rows in filter(len, batches()):
        yield from reader.blocks(rows, rows.extras)


def _number_type(field: Any) -> np.dtype[Any] | None:
    return arrow.array([], field.type).to_numpy().dtype if is_number(field) else None


def _index_of(schema: Any) -> list[Any]:
    """The columns in which pandas saved its index."""
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (TypeError, KeyError, ValueError):
        return []


def _floats(column: Any) -> Array:
    values: Array = column.cast(arrow.float64(), safe=False).to_numpy(zero_copy_only=False)
    return values
