"""Writes Parquet: with the columns and types that were read, or with those of another format's table."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from streamfilt.node import Array, Block, State, StreamInfo, to_type
from streamfilt_nodes.io.formats.base import WholeEncoder
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.formats.tables.parquet.batches import arrow, carried, parquet, restored
from streamfilt_nodes.io.formats.tables.text.export import Export
from streamfilt_nodes.io.formats.tables.text.retype import NOT_JUDGED, has_changed

if TYPE_CHECKING:
    from streamfilt_nodes.io.sinks.write import Write

_GROUP_BYTES = 1 << 25
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4", "LZO": "SNAPPY"}


class _Saver(WholeEncoder):
    def __init__(self, info: StreamInfo, options: "Write") -> None:
        self._info, self._content = info, options.content

    @abstractmethod
    def _tables(self, spool: Spool) -> Iterator[Any]:
        """At least one, and all with the same schema."""

    def save(self, spool: Spool, file: IO[bytes]) -> None:
        tables = self._tables(spool)
        group = [next(tables)]
        codec, size = self._info.origin.get("compression", "SNAPPY"), 0
        with parquet.ParquetWriter(file, group[0].schema, compression=_CODECS.get(codec, codec)) as writer:
            for table in tables:
                if size > _GROUP_BYTES:
                    writer.write_table(arrow.concat_tables(group))
                    group, size = [], 0
                group.append(table)
                size += table.nbytes + 256 * table.num_columns
            writer.write_table(arrow.concat_tables(group))


class AsRead(_Saver):
    def _tables(self, spool: Spool) -> Iterator[Any]:
        state: State = {}
        origin = self._info.origin
        if not spool.rows:
            yield restored(origin["schema"])
        for block in spool:
            table = carried(block, state)
            if self._content == "data":
                changed = has_changed(block.data, np.asarray(block.extras["parquet.values"]))
                for at in np.flatnonzero(changed.any(axis=0)):
                    table = _patched(table, origin["filtered"][at], block.data[:, at], changed[:, at])
            else:
                codes = dict.fromkeys(
                    origin["unjudged"], np.full(block.rows, NOT_JUDGED[self._content], np.uint8)
                )
                for k, column in (codes | dict(zip(origin["filtered"], block.data.T, strict=True))).items():
                    table = table.set_column(k, table.field(k).name, arrow.array(column))
                table = table.replace_schema_metadata()
            yield table


def _patched(table: Any, k: int, values: Array, changed: Array) -> Any:
    """The table with new values where they have `changed` in column `k`."""
    old, field = table.column(k).combine_chunks(), table.field(k)
    dtype = np.dtype(field.type.to_pandas_dtype())
    lost = ~np.isfinite(values) & (dtype.kind != "f")
    new = arrow.array(to_type(np.where(lost, 0, values), dtype), field.type, mask=lost)
    picks = np.arange(len(old)) + len(old) * changed
    return table.set_column(k, field, arrow.concat_arrays([old, new]).take(picks))


class Composed(_Saver):
    """Times that were spelt out with their dates become timestamps."""

    def __init__(self, info: StreamInfo, options: "Write") -> None:
        super().__init__(info, options)
        self._dated = bool(info.origin.get("dated"))
        self._export = Export(info, options, own_time=self._dated)

    def _tables(self, spool: Spool) -> Iterator[Any]:
        # A column's type shows only in all its values, so they are read twice.
        schema = None
        for table in self._untyped(spool):
            schema = arrow.unify_schemas([schema or table.schema, table.schema], promote_options="permissive")
        return (table.cast(schema, safe=False) for table in self._untyped(spool))

    def _untyped(self, spool: Spool) -> Iterator[Any]:
        state: State = {}
        origin = self._info.origin
        for block in spool if spool.rows else [Block.empty(0, self._info)]:
            table = arrow.table(self._export.columns(block, state))
            if self._dated:
                micros = np.asarray(block.extras.get("time", np.empty(0))) * 1e6
                times = arrow.array(
                    np.rint(np.nan_to_num(micros)).astype(np.int64).view("datetime64[us]"),
                    mask=np.isnan(micros),
                )
                table = table.add_column(min(origin["time"]), origin["columns"][origin["time"][0]], times)
            yield table
