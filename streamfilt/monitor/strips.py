"""Rows, thinned or whole. Thinning keeps the extremes and all flags, so that no spike is hidden."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamfilt.stream import Array, Flags


@dataclass(frozen=True, eq=False)
class Strip:
    """Entries, in no set order. Each stands for one row of one series, or for several."""

    first: Array
    last: Array
    time: Array
    """That of the first row."""
    series: Array
    low: Array
    """`(entries, columns)`, as are the next two."""
    high: Array
    flags: Flags

    @classmethod
    def of_rows(cls, rows: Array, time: Array, series: Array, data: Array, flags: Flags) -> "Strip":
        return cls(rows, rows, time, series, data, data, flags)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def fields(self) -> tuple[Array, ...]:
        return self.first, self.last, self.time, self.series, self.low, self.high, self.flags

    @cached_property
    def start(self) -> int:
        return int(self.first.min())

    @cached_property
    def stop(self) -> int:
        return int(self.last.max()) + 1

    @cached_property
    def bytes(self) -> int:
        return sum({id(values): values.nbytes for values in self.fields}.values())

    def pick(self, entries: Array) -> "Strip":
        """A copy of some entries, by their indices or by a mask."""
        unique = {id(values): values for values in self.fields}
        indices = np.flatnonzero(entries) if entries.dtype == np.bool_ else entries
        picked = {key: values.take(indices, 0) for key, values in unique.items()}  # Indexing is far slower.
        return Strip(*(picked[id(values)] for values in self.fields))

    def columns(self, columns: slice) -> "Strip":
        low = self.low[:, columns]
        high = low if self.high is self.low else self.high[:, columns]
        return Strip(self.first, self.last, self.time, self.series, low, high, self.flags[:, columns])

    def near(self, rows: Array, reach: int) -> "Strip":
        """The entries within `reach` of any of the `rows`."""
        if not len(self):
            return self
        rows = np.sort(rows[(rows >= self.start - reach) & (rows < self.stop + reach)])
        early, late = np.searchsorted(rows, self.first - reach), np.searchsorted(rows, self.last + reach + 1)
        return self.pick(early < late)


def join(strips: Sequence[Strip]) -> Strip:
    if len(strips) == 1:
        return strips[0]
    each = [tuple(field) for field in zip(*(strip.fields for strip in strips), strict=True)]
    unique = {tuple(map(id, field)): field for field in each}  # Whole rows share their arrays.
    joined = {key: np.concatenate(field) for key, field in unique.items()}
    return Strip(*(joined[tuple(map(id, field))] for field in each))


def thin(strip: Strip, step: int) -> Strip:
    """One entry for each series in each `step` rows. NaN is passed over where there is a number."""
    if step == 1 or not len(strip):
        return strip
    if strip.series.any() or (strip.first[1:] < strip.first[:-1]).any():
        strip = strip.pick(np.lexsort((strip.first, strip.series)))
    buckets, begins = strip.first // step, np.ones(len(strip), np.bool_)
    begins[1:] = (buckets[1:] != buckets[:-1]) | (strip.series[1:] != strip.series[:-1])
    edges = np.flatnonzero(begins)
    return Strip(
        strip.first[edges],
        np.maximum.reduceat(strip.last, edges),
        strip.time[edges],
        strip.series[edges],
        _reduce(np.fmin, strip.low, edges),
        _reduce(np.fmax, strip.high, edges),
        _reduce(np.bitwise_or, strip.flags, edges),
    )


def _reduce(ufunc: np.ufunc, values: Array, edges: Array) -> Array:
    """`reduceat`, which is slow across columns. Equal buckets between the ends go faster by halving."""
    sizes = edges[2:] - edges[1:-1]
    if values.shape[1] == 1 or not len(sizes) or (sizes != sizes[0]).any():
        return ufunc.reduceat(values, edges)
    first, last = edges[1], edges[-1]
    middle = values[first:last].reshape(len(sizes), sizes[0], -1)
    while (size := middle.shape[1]) > 1:
        half = (size + 1) // 2  # With an odd size the halves share a row, which changes no extreme.
        middle = ufunc(middle[:, :half], middle[:, size - half :])
    return np.vstack([ufunc.reduce(values[:first]), middle[:, 0], ufunc.reduce(values[last:])])


def narrow(strip: Strip, bands: int, stride: int) -> Strip:
    """Lines, with one pixel for each `stride`."""

    def across(ufunc: np.ufunc, values: Array) -> Array:
        values = values.reshape(len(strip), -1, bands)
        result = values[:, ::stride].copy()
        for offset in range(1, stride):
            more = values[:, offset::stride]
            ufunc(result[:, : more.shape[1]], more, out=result[:, : more.shape[1]])
        return result.reshape(len(strip), -1)

    values = across(np.fmin, strip.low), across(np.fmax, strip.high), across(np.bitwise_or, strip.flags)
    return Strip(strip.first, strip.last, strip.time, strip.series, *values)
