import math
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np

from streamfilt.node import (
    Array,
    Block,
    Context,
    Flags,
    Gatherer,
    NewRows,
    Period,
    State,
    StreamInfo,
    is_bad,
    param,
    rounding,
    to_type,
)
from streamfilt_nodes.durations import Duration
from streamfilt_nodes.origin import recomputed

_MOST_ROWS = 100_000  # between two old ones; a longer step is a clock that was set, and would fill the memory


class Regrid(Gatherer):
    """Put rows with uneven times on a steady clock, as NumPy's `interp`. The filters in hertz then apply.

    New rows lie at multiples of `1 / rate`, from the first old row to the last. One that meets an old row is
    that row, bit for bit. Beside a bad value it is the nearer row, with its flag. Nothing is made up across
    a gap: the stream breaks there. A row with no time, or none later than those before it, is left out and
    counted as `rows_out_of_order`. It has no filter against aliasing, so stay near the old rate, and then
    `decimate`. Integers keep their type.
    """

    kinds = ("samples",)
    takes_complex = True
    positional = ("rate",)

    rate: Annotated[float, param("The new rate.", unit="Hz", gt=0, le=1e9)]
    method: Annotated[
        Literal["linear", "nearest", "previous"],
        param("A straight line, or one old row: for codes and states."),
    ] = "linear"
    max_gap: Annotated[
        Duration | None,
        param("The longest step to bridge. Null bridges all but the stream's breaks.", unit="s"),
    ] = None

    def ratio(self) -> Period:
        return Period(1 / self.rate)

    def describe(self, info: StreamInfo) -> StreamInfo:
        return recomputed(info) if info.dtype.kind in "fc" and self.method == "linear" else info

    def start(self, info: StreamInfo) -> State:
        """The latest row of the stretch, whose `time` is NaN if it has none, and the time of the last row."""
        row = {"data": np.zeros((1, info.width), info.dtype), "flags": np.zeros((1, info.width), np.uint8)}
        return row | {"time": math.nan, "last_time": math.nan, "left_out": 0}

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        return {"rows_out_of_order": state["left_out"]} if state["left_out"] else {}

    def gather(self, block: Block, run: Context, last: bool) -> NewRows:
        state, times = run.state, np.empty(0) if (own := block.time) is None else own
        timed = np.flatnonzero(np.isfinite(times))
        state["left_out"] += block.rows - len(timed)
        longest = min(_MOST_ROWS / self.rate, math.inf if self.max_gap is None else float(self.max_gap))
        steps = np.abs(np.diff(times[timed], prepend=state["last_time"])) - 2 * rounding(times[timed])
        if len(timed):
            state["last_time"] = float(times[timed[-1]])
        pieces: list[tuple[Array, Flags, Array, Array]] = []
        flags = block.all_flags()
        for start, stop in pairwise([0, *np.flatnonzero(steps > longest).tolist(), len(timed)]):
            if pieces:
                state["time"] = math.nan
            pieces.append(self._stretch(block, flags, times, timed[start:stop], state))
        breaks = np.cumsum([len(piece[0]) for piece in pieces]).tolist()
        if last or (block.ends and self.max_gap is None):
            state["time"] = state["last_time"] = math.nan
        else:
            breaks.pop()
        data, flags, grid, stops = map(np.concatenate, zip(*pieces, strict=True))
        return NewRows(data, flags if flags.any() else None, grid, stops, breaks)

    def _stretch(
        self, block: Block, flags: Flags, times: Array, rows: Array, state: State
    ) -> tuple[Array, Flags, Array, Array]:
        """The new rows up to the last of `rows`, which no gap parts."""
        times = np.append(state["time"], times[rows])
        rising = np.append(True, ~(times[1:] <= np.fmax.accumulate(times)[:-1]))
        state["left_out"] += len(rising) - int(rising.sum())
        rows, times = rows[rising[1:]], times[rising]
        data, flags = np.vstack([state["data"], block.data[rows]]), np.vstack([state["flags"], flags[rows]])
        if not len(rows):
            return data[:0], flags[:0], times[:0], rows
        state.update(time=float(times[-1]), data=data[-1:].copy(), flags=flags[-1:].copy())
        slack = rounding(times)
        passed = np.floor((times + slack) * self.rate)  # the number of the last new row that each lets go
        if math.isnan(times[0]):
            times[0], passed[0] = times[1], min(np.ceil((times[1] - slack[1]) * self.rate) - 1, passed[1])
            data[0], flags[0] = data[1], flags[1]
        grid = np.arange(passed[0] + 1, passed[-1] + 1) / self.rate
        after = np.repeat(np.arange(1, len(times)), np.diff(passed).astype(np.intp))
        ahead, step = times[after] - grid, times[after] - times[after - 1]
        meets = (ahead <= 2 * slack[after]) | (step == 0)
        share = np.where(meets, 1, 1 - ahead / np.where(meets, 1, step))
        return *self._between(data, flags, after, share), grid, block.start + rows[after - 1] + 1

    def _between(self, data: Array, flags: Flags, after: Array, share: Array) -> tuple[Array, Flags]:
        """Rows that lie `share` of the way to each of `after` from the row before it."""
        chosen = after - (share < 1 if self.method == "previous" else share <= 0.5)
        if self.method != "linear":
            return data[chosen], flags[chosen]
        early, late = flags[after - 1], flags[after]
        blends = ~(is_bad(early) | is_bad(late)) & (share < 1)[:, None]
        with np.errstate(all="ignore"):
            start = data[after - 1].astype(np.result_type(data, np.float64))
            line = to_type(start + (data[after] - start) * share[:, None], data.dtype)
        return np.where(blends, line, data[chosen]), np.where(blends, early | late, flags[chosen])
