"""Long-form tables: the columns that name each row's series, and how each series is typed."""

import contextlib
import json
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from streamfilt.node import Array, Block, InputError, StreamInfo, series
from streamfilt_nodes.io.formats.tables.options import TextReadOptions
from streamfilt_nodes.io.formats.tables.saved import TextTable
from streamfilt_nodes.io.formats.tables.text.columns import Cell, Column, find_column
from streamfilt_nodes.io.formats.tables.text.labels import Labeller, distinct
from streamfilt_nodes.io.formats.tables.text.lines import LINE_END, Lines, Piece, to_str
from streamfilt_nodes.io.formats.tables.text.numbers import NumberStyles, Spelling
from streamfilt_nodes.io.formats.tables.text.roles import Roles

_SERIES_BYTES = 1 << 14  # of a run for each series, as far as _RUN_BYTES
_RUN_BYTES = 400_000  # With more, the blocks in the queues outweigh a thousand series.
_SHORTEST_RUN = 1 << 17
_LEAST_BYTES = 100  # for each series, however many

Cells = Callable[[int], list[bytes]]
"""Gives those of a column, by its position."""
Sample = tuple[Cells, Array | None, Array]
"""Some rows' cells, times and filtered values."""


def find_key(
    columns: Sequence[Column],
    roles: Roles,
    options: TextReadOptions,
    place: str,
    samples: Iterable[Sample],
    live: bool = False,
) -> list[int]:
    """The positions of the columns that name the series; none if each column is one series.

    `samples` are the rows from the first on, of which it takes as few as it can.
    """
    names = [column.name for column in columns]
    if options.kind == "lines" or [name.lower() for name in options.series or ()] == ["none"]:
        return []
    if options.series:
        key = sorted({find_column(wanted, names, place) for wanted in options.series})
        if set(roles.filtered) <= set(key) or set(key) & set(roles.time):
            raise InputError(f"{place}: --series must name labels, not the times or the values to filter")
        return key
    # A lone column of numbers is the measurement, and so is one that was asked for.
    taken = [*roles.time, *(roles.filtered if options.columns or len(roles.filtered) == 1 else ())]
    free = [column for k, column in enumerate(columns) if k not in taken]
    choice = series.KeyChoice(
        [column.name for column in free if column.kind is Cell.TEXT],
        [one.name for one in free if one.kind is Cell.NUMBER and all(map(float.is_integer, one.values))],
    )
    labels: dict[str, list[bytes]] = {name: [] for name in choice.candidates}
    times, values = np.empty(0) if roles.clock else None, [np.empty((0, len(roles.filtered)))]
    samples = iter(samples)
    while labels and choice.needs_more(labels, times, live) and (sample := next(samples, None)):
        for name, cells in labels.items():
            cells += sample[0](names.index(name))
        times = None if times is None or sample[1] is None else np.concatenate([times, sample[1]])
        values.append(sample[2])
    key = sorted(map(names.index, choice.choose(labels, times, np.concatenate(values), live)))
    if key and set(roles.filtered) - set(key):
        return key
    _warn_of_mixed_series(columns, roles.time, place)
    return []


def _warn_of_mixed_series(columns: Sequence[Column], time: list[int], place: str) -> None:
    if not time or any(len(set(columns[k].cells[:2])) > 1 for k in time):
        return
    for column in columns:
        if column.kind is Cell.TEXT and len(set(column.cells[:2])) > 1:
            logging.getLogger("streamfilt").warning(
                "%s: rows share a time and differ in '%s', yet a column is filtered as one series; "
                "if that names each row's series, give it as --series",
                place,
                column.name,
            )
            return


def without_key(roles: Roles, key: list[int]) -> Roles:
    """A key of numbers is not filtered, and stays as it is in a file of flags."""
    filtered, unjudged = ([k for k in some if k not in key] for some in (roles.filtered, roles.unjudged))
    return replace(roles, filtered=filtered, unjudged=unjudged)


def in_runs(lines: Lines, known: Sized) -> Iterator[Piece]:
    """The lines; of a file, in runs that grow with the `known` series, since each costs a call a block."""
    run = bytearray()
    for piece in filter(None, lines):
        if lines.live or not isinstance(piece, bytes):
            yield piece
            continue
        run += piece
        while end := LINE_END.search(run, _run_bytes(len(known))):
            cut = end.end()
            yield bytes(run[:cut])
            del run[:cut]
    if run:
        yield bytes(run)


def _run_bytes(series: int) -> int:
    return max(min(series * _SERIES_BYTES, _RUN_BYTES), series * _LEAST_BYTES, _SHORTEST_RUN)


class LongForm:
    """Labels the rows of a table that has a key."""

    def __init__(
        self, key: list[int], info: StreamInfo, options: TextReadOptions, place: str, spelling: Spelling
    ) -> None:
        self.info = replace(info, interleaved=True, in_order=options.series_order == "input", rate=None)
        """The table's, as series. Each has a rate of its own."""
        self._key, self._styles = key, SeriesStyles(spelling, info.width)
        self.series = Labeller(place, options.time_gap, options.series_order)
        self._encoding, self._is_json = (
            TextTable.load(info).encoding,
            TextTable.fits(info, "jsonl", "msgpack"),
        )
        self._name = lru_cache(1024)(self._readable)

    def label(self, block: Block, cells: Cells, styles: Array | None = None) -> Block:
        """The next rows. Their fill values become NaN, and their `styles` those of their series."""
        keys, indices = distinct(zip(*map(cells, self._key), strict=True))
        block = self.series.label(block, [self._name(*key) for key in keys], indices)
        self._styles.learn(block, styles)
        return block

    def _readable(self, *cells: bytes) -> bytes:
        name = to_str(b" ".join(cells), self._encoding)
        if self._is_json:
            with contextlib.suppress(ValueError):
                name = json.loads(f'"{name}"')
        return name.encode(errors="replace")


class SeriesStyles(NumberStyles):
    """For each series of a stream. One that takes over a number starts afresh."""

    def __init__(self, spelling: Spelling, width: int) -> None:
        super().__init__(spelling, width)
        self._unseen = self._styles[0].copy()

    def learn(self, block: Block, styles: Array | None) -> None:
        """`apply` it to a block that has been labelled, and has not been passed on."""
        slots = np.asarray(block.extras[series.NUMBER]) + 1  # Rows past the limit have -1.
        while slots.max() >= len(self._lows):
            self._lows = np.concatenate([self._lows, np.zeros_like(self._lows)])
            self._styles = np.concatenate([self._styles, np.broadcast_to(self._unseen, self._styles.shape)])
        new = np.asarray(block.extras.get(series.NEW, ())).nonzero()[0]
        # A series can start afresh with the block, unless the one whose number it takes has rows there.
        firsts = np.full(len(self._lows), block.rows)
        np.minimum.at(firsts, slots, np.arange(block.rows))
        is_late = firsts[slots[new]] < new
        self._forget(slots[new[~is_late]])
        for start, stop in pairwise([0, *new[is_late].tolist(), block.rows]):
            rows = slice(start, stop)
            self.apply(block.data[rows], None if styles is None else styles[rows], slots[rows])
            self._forget(slots[stop : stop + 1])

    def _forget(self, slots: Array) -> None:
        self._lows[slots], self._styles[slots] = 0, self._unseen
