import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import field_validator, model_validator

from streamfilt.node import (
    TIME,
    Array,
    Block,
    Context,
    Flags,
    Gatherer,
    InputError,
    NewRows,
    Period,
    Ratio,
    State,
    StreamInfo,
    is_bad,
    param,
    to_type,
)
from streamfilt_nodes.durations import Duration
from streamfilt_nodes.kernels.samples.totals import (
    COUNT,
    EMPTY,
    FIRST,
    HIGH,
    LOW,
    SQUARES,
    SUM,
    add_up,
    find_periods,
)
from streamfilt_nodes.origin import computed, recomputed
from streamfilt_nodes.rates.flags import flags_without_damage

Statistic = Literal["mean", "min", "max", "rms", "spread", "count", "sum"]
_SHORTEST = 1e-6  # seconds; dates are held no finer


class Aggregate(Gatherer):
    """Sum up each channel over a period, or over a number of rows, as pandas' `resample`.

    A channel `g` gives `g_mean`, `g_rms` and so on. `spread` is the standard deviation, with `n − 1`. Damaged
    values are left out, and the result is then flagged as repaired; with no good value it is NaN and missing.

    Periods start at multiples of `every` from 0, or from 1970, and a new row has the time of its start. One
    closes when a row of another period comes, or the stream ends: never by the machine's clock, and not at a
    gap within it. A period with no rows gives a break and no row. Groups of `rows` count from the last break.

    It holds totals only, so a period may be of any length. A mean is a poor filter against aliasing: use
    `decimate` for a signal. Of lines it takes one statistic of each pixel, in their own type.
    """

    positional = ("every", "take")

    every: Annotated[Duration | None, param("The period, as in 1s, 500ms or 10min.", unit="s")] = None
    rows: Annotated[Annotated[int, param("", ge=1)] | None, param("Or the rows in a group.")] = None
    take: Annotated[tuple[Statistic, ...], param("Any of mean, min, max, rms, spread, count and sum.")] = (
        "mean",
    )

    @field_validator("take", mode="before")
    @classmethod
    def _check_take(cls, take: Any) -> Any:
        take, known = [take] if isinstance(take, str) else take, get_args(Statistic)
        if isinstance(take, list | tuple) and (
            not take or any(one not in known or take.count(one) > 1 for one in take)
        ):
            raise ValueError(f"must list some of {', '.join(known)}, each once, not {list(take)!r:.60}")
        return take

    @model_validator(mode="after")
    def _check_choice(self) -> Self:
        if (self.every is None) == (self.rows is None):
            raise ValueError("give either every, as in 1s, or rows")
        if self.every is not None and float(self.every) < _SHORTEST:
            raise ValueError("every must be at least a microsecond")
        return self

    def ratio(self) -> Ratio | Period:
        return Ratio(self.rows) if self.rows else Period(float(self.every or 0))

    def describe(self, info: StreamInfo) -> StreamInfo:
        if info.kind == "lines":
            if len(self.take) > 1:
                raise InputError("a line has room for one statistic of each pixel, so take only one")
            return recomputed(info) if info.dtype.kind == "f" else info
        return replace(
            computed(info),
            width=info.width * len(self.take),
            channels=tuple(f"{info.channel(k)}_{name}" for k in range(info.width) for name in self.take),
            units=tuple(unit * (name != "count") for unit in info.units for name in self.take),
        )

    def start(self, info: StreamInfo) -> State:
        """Those of the open group. Its `mark` is the number of its period, or the time of its first row."""
        totals, flags = EMPTY.repeat(info.width, axis=1), np.zeros(info.width, np.uint8)
        return {"totals": totals, "flags": flags, "rows": 0, "mark": math.nan}

    def gather(self, block: Block, run: Context, last: bool) -> NewRows:
        state = run.state
        stops, marks = self._by_rows(block, run) if self.rows else self._by_time(block, state)
        closes = last or bool(self.rows and block.ends)
        left = block.rows - int(stops[-1]) if len(stops) else block.rows + state["rows"]
        count = len(stops) + (closes and left > 0)
        stops = np.append(stops, block.rows)
        totals, flags = np.empty((len(stops) + 1, *state["totals"].shape)), _merged(block, stops, state)
        totals[0], totals[1:] = state["totals"], EMPTY
        values = block.data if block.data.dtype.kind == "f" else block.data.astype(np.float64)
        if block.flags is not None and (bad := is_bad(block.flags)).any():
            values = np.where(bad, np.nan, values)
        add_up(values, stops, totals)
        state.update(totals=totals[count].copy(), flags=flags[count].copy(), rows=left * (not closes))
        state["mark"] = math.nan if closes else float(marks[-1])

        times, breaks = marks[:count], [count] * closes
        if not self.rows:
            breaks = [*(np.flatnonzero(np.diff(marks) != 1) + 1).tolist(), *breaks]
            length = _exactly(float(self.every or 0))
            times = times * length[0] / length[1]
        data, marked = self._results(totals[:count], flags[:count], run.info)
        return NewRows(data, marked, times, block.start + stops[:count], breaks)

    def _by_rows(self, block: Block, run: Context) -> tuple[Array, Array]:
        """Where in the block each group is complete, and the mark of each, and of the open one."""
        size, held = self.rows or 1, run.state["rows"]
        stops = np.arange(size - held, block.rows + 1, size)
        marks = np.full(len(stops) + 1, run.state["mark"])
        if run.info.clock and (times := block.time) is not None:
            firsts = times[-held % size :: size]
            marks[bool(held) :][: len(firsts)] = firsts
        return stops, marks

    def _by_time(self, block: Block, state: State) -> tuple[Array, Array]:
        stops, marks = np.empty(block.rows, np.intp), np.empty(block.rows + 1)
        times, marks[0] = np.ascontiguousarray(block.extras.get(TIME, ()), np.float64), state["mark"]
        length = _exactly(float(self.every or 0))
        count = find_periods(times, block.start, float(block.rate or math.nan), length, stops, marks)
        return stops[:count], marks[: count + 1]

    def _results(self, totals: Array, flags: Flags, info: StreamInfo) -> tuple[Array, Flags | None]:
        shape = (len(totals), info.width * len(self.take))
        with np.errstate(all="ignore"):
            data = np.stack([_statistic(name, totals) for name in self.take], axis=-1).reshape(shape)
            data = data.astype(np.float32) if info.dtype == np.float32 else data
        known = np.isfinite(data)
        if info.kind == "lines" and info.dtype.kind != "f":
            data = to_type(np.where(known, data, 0), info.dtype)
        if known.all() and not flags.any():
            return data, None
        flags = np.stack([flags * np.uint8(name != "count") for name in self.take], axis=-1).reshape(shape)
        return data, flags_without_damage(flags, known)


@lru_cache
def _exactly(seconds: float) -> tuple[float, float]:
    """The fraction that was meant, so that the third period of 0.1 s ends at 0.3."""
    fraction = Fraction(seconds).limit_denominator(10**9)
    return float(fraction.numerator), float(fraction.denominator)


def _merged(block: Block, stops: Array, state: State) -> Flags:
    flags = np.zeros((len(stops) + 1, block.data.shape[1]), np.uint8)
    if block.flags is not None and block.rows:
        starts = np.append(0, stops[:-1])
        filled = np.flatnonzero(starts < stops)
        flags[filled] = np.bitwise_or.reduceat(block.flags, starts[filled])
    flags[0] |= state["flags"]
    return flags


def _statistic(name: Statistic, totals: Array) -> Array:
    count, first, total = totals[:, COUNT], totals[:, FIRST], totals[:, SUM]
    if name == "count":
        return count
    if name in ("min", "max", "sum"):
        found = (
            totals[:, LOW] if name == "min" else totals[:, HIGH] if name == "max" else first * count + total
        )
        return np.where(count > 0, found, np.nan)
    mean = first + total / count
    if name == "mean":
        return np.asarray(mean)
    scatter = np.maximum(totals[:, SQUARES] - total * total / count, 0)
    return np.asarray(np.sqrt(scatter / (count - 1) if name == "spread" else mean * mean + scatter / count))
