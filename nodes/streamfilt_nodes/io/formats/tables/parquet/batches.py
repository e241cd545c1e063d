"""Rows read from Parquet carry all their columns: the first row of each batch holds it as Arrow IPC."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from streamfilt.node import Array, Block, RunError, State, Text, import_extra
from streamfilt_nodes.io.formats.tables.saved import Table

arrow = import_extra("pyarrow", "parquet")
parquet = import_extra("pyarrow.parquet", "parquet")


@dataclass(frozen=True)
class ParquetTable(Table):
    formats = ("parquet",)

    schema: bytes = b""
    compression: str = "SNAPPY"
    sparse: Sequence[int] = ()
    """The columns whose empty cells stay empty."""


def serialized(schema: Any, *batches: Any) -> bytes:
    sink = arrow.BufferOutputStream()
    with arrow.ipc.new_stream(sink, schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
    return bytes(sink.getvalue())


def restored(packed: bytes) -> Any:
    return arrow.ipc.open_stream(packed).read_all()


def carrying(batch: Any) -> dict[str, Array | Text]:
    """The extras for the rows of a batch."""
    packed = np.frombuffer(serialized(batch.schema, batch), np.uint8)
    bounds = np.minimum(np.arange(len(batch) + 1), 1) * len(packed)
    return {"parquet.batch": Text(packed, bounds), "parquet.row": np.arange(len(batch), dtype=np.int32)}


def carried(block: Block, state: State) -> Any:
    """The rows of a block as they were read, in an Arrow table."""
    return arrow.concat_tables(_pieces(block, state))


def _pieces(block: Block, state: State) -> Iterator[Any]:
    batches, rows = cast(Text, block.extras["parquet.batch"]), np.asarray(block.extras["parquet.row"])
    starts = sorted({0, *np.flatnonzero(rows == 0).tolist()})
    for start, stop in zip(starts, [*starts[1:], block.rows], strict=True):
        first = block.start + start - int(rows[start])
        if batches.bounds[start + 1] > batches.bounds[start]:  # So has the first row of a rotated file.
            state["batch"], state["batch_start"] = batches[start : start + 1].buffer.tobytes(), first
        elif state.get("batch_start") != first:
            raise RunError(
                "rows of a Parquet file were dropped, and with them the other columns of later rows"
            )
        yield restored(state["batch"]).slice(rows[start], stop - start)
