"""Writes Parquet: with the columns and types that were read, or with those of another format's table."""

import itertools
import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from streamfilt.node import NEW_ROWS, REPAIRED, SUSPECT, Array, Block, State, StreamInfo, to_type
from streamfilt_nodes.io.formats.base import WholeEncoder
from streamfilt_nodes.io.formats.options import WriteOptions
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.formats.tables.parquet.batches import ParquetTable, arrow, carried, parquet, restored
from streamfilt_nodes.io.formats.tables.saved import has_new_values
from streamfilt_nodes.io.formats.tables.text.export import Export
from streamfilt_nodes.io.formats.tables.text.retype import NOT_JUDGED, has_changed
from streamfilt_nodes.origin import Facts

_GROUP_BYTES = 1 << 25
_CODECS = {"UNCOMPRESSED": "NONE", "LZ4_RAW": "LZ4", "LZO": "SNAPPY"}
_FINE_SECONDS = re.compile(r"\d+\.\d{8,}")  # more digits than a float64 has, for a time since 1970


class Saver(WholeEncoder):
    def __init__(self, info: StreamInfo, options: WriteOptions) -> None:
        self._info, self._options, self._content = info, options, options.content
        self._saved, self._has_new_rows = ParquetTable.load(info), NEW_ROWS in info.origin
        if self._has_new_rows:
            self._saved = ParquetTable(
                compression=self._saved.compression, dated=info.clock in ("local", "utc")
            )

    def save(self, spool: Spool, file: IO[bytes]) -> None:
        first = next(iter(spool), Block.empty(0, self._info))
        carries = ParquetTable.came_with(self._info) and ("parquet.batch" in first.extras or not first.rows)
        tables = self._as_read(spool) if carries and not self._has_new_rows else self._composed(spool, first)
        group = [next(tables)]
        codec, size = self._saved.compression, 0
        with parquet.ParquetWriter(file, group[0].schema, compression=_CODECS.get(codec, codec)) as writer:
            for table in tables:
                if size > _GROUP_BYTES:
                    writer.write_table(arrow.concat_tables(group))
                    group, size = [], 0
                group.append(table)
                size += table.nbytes + 256 * table.num_columns
            writer.write_table(arrow.concat_tables(group))

    def _as_read(self, spool: Spool) -> Iterator[Any]:
        """At least one table, and all with the same schema."""
        info, saved = self._info, self._saved
        in_place = self._content == "data" and ParquetTable.fits(info, "parquet") and not has_new_values(info)
        export = Export(info, self._options, own_time=False)
        state: State = {}
        for block in spool if spool.rows else [Block.empty(0, info)]:
            table = carried(block, state) if block.rows else restored(saved.schema)
            if not in_place:
                table = self._with_channels(table, block, export)
            elif block.rows:
                changed = has_changed(block.data, np.asarray(block.extras["parquet.values"]))
                changed &= ~self._stays_empty(table)
                for at in np.flatnonzero(changed.any(axis=0)).tolist():
                    table = _patched(table, saved.filtered[at], block.data[:, at], changed[:, at])
            yield table

    def _stays_empty(self, table: Any) -> Array:
        saved = self._saved
        empty = np.zeros((len(table), len(saved.filtered)), np.bool_)
        for k in saved.sparse:
            empty[:, saved.filtered.index(k)] = table.column(k).is_null(nan_is_null=True).to_numpy()
        return empty

    def _with_channels(self, table: Any, block: Block, export: Export) -> Any:
        """The table with the stream's channels, in their own type, in place of the filtered columns."""
        saved = self._saved
        rest = {k: column for k, column in enumerate(table.columns) if k not in saved.filtered}
        if self._content != "data":
            rest |= dict.fromkeys(saved.unjudged, np.full(block.rows, NOT_JUDGED[self._content], np.uint8))
        names = export.beside_channels([saved.columns[k] for k in rest])
        others = {k: (name, rest[k]) for k, name in zip(rest, names, strict=True)}
        data = block.data
        if self._content == "flags" and ParquetTable.fits(self._info, "parquet"):
            data = np.where(self._stays_empty(table), data & ~np.uint8(REPAIRED | SUSPECT), data)
        channels = [arrow.array(values, from_pandas=True) for values in data.T]
        return arrow.table(dict(saved.arrange(others, list(zip(export.channels, channels, strict=True)))))

    def _composed(self, spool: Spool, first: Block) -> Iterator[Any]:
        """Times spelt out with their dates become timestamps, as do those that a float would round."""
        stamps = Export(self._info, self._options, own_time=False).stamps(first, {})
        fine = self._info.clock == "utc" and any(_FINE_SECONDS.fullmatch(str(one)) for one in stamps[:1])
        dated = self._saved.dated or fine or Facts.load(self._info).format == "influx"
        export = Export(self._info, self._options, own_time=dated)
        # A column's type shows only in all its values, so they are read twice.
        schema = None
        for table in self._untyped(spool, export, dated):
            schema = arrow.unify_schemas([schema or table.schema, table.schema], promote_options="permissive")
        return (table.cast(schema, safe=False) for table in self._untyped(spool, export, dated))

    def _untyped(self, spool: Spool, export: Export, dated: bool) -> Iterator[Any]:
        state: State = {}
        saved, zone = self._saved, "UTC" if self._info.clock == "utc" else None
        at, name = (min(saved.time), saved.columns[saved.time[0]]) if saved.time else (0, "time")
        end = Block.empty(0, self._info, ends=True)
        for block in (export.ready(block, state) for block in itertools.chain(spool, [end])):
            if block.rows or not spool.rows:
                table = arrow.table(export.columns(block, state))
                if dated:
                    times = _timestamps(export.nanoseconds(block, state), zone)
                    table = table.add_column(
                        min(at, table.num_columns), *export.beside_channels([name]), times
                    )
                yield table


def _timestamps(nanos: list[int | None], zone: str | None) -> Any:
    """In microseconds, which reach further and which more programs read, unless that would round one."""
    nanos = [one if one is not None and abs(one) < 2**63 * 1000 else None for one in nanos]
    if any(one and one % 1000 for one in nanos):
        return arrow.array(nanos, arrow.timestamp("ns", zone))
    return arrow.array([one and one // 1000 for one in nanos], arrow.timestamp("us", zone))


def _patched(table: Any, k: int, values: Array, changed: Array) -> Any:
    """The table with new values where they have `changed` in column `k`."""
    old, field = table.column(k).combine_chunks(), table.field(k)
    dtype = arrow.array([], field.type).to_numpy().dtype
    lost = ~np.isfinite(values) & (dtype.kind != "f")
    new = arrow.array(to_type(np.where(lost, 0, values), dtype), field.type, mask=lost)
    picks = np.arange(len(old)) + len(old) * changed
    return table.set_column(k, field, arrow.concat_arrays([old, new]).take(picks))
