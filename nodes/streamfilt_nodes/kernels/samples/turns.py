"""Follows series that take turns in one stream: the pace of each, and the gaps in its own times."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel

NEVER = np.iinfo(np.int64).max

PACE = np.dtype(
    [
        ("last", "i8"),  # its latest row in the stream
        ("pause", "f8"),  # the most rows that lately lay between two of its own; 0 until it has had two
        ("left", "i8"),  # rows until it has brought another look-ahead; 0 while it rests
        ("since", "i8"),  # the row at which it began to bring this one, or to rest
    ]
)
ROW, KNOWN, AWAKE, DUE, MOST, LONGEST_WAIT = range(6)
"""What is kept of the stream: the block's first row, two counts of series, the row at which one may next be
overdue, and two limits. With a `LONGEST_WAIT` of 0, no series is ever let go."""

_LEAST_PATIENCE = 64  # rows
_SILENCE = 5  # times its longest recent pause, as for a gap in time
_FIRST_ROUNDS = 3  # of all the series, to wait for a series' second row
_FADING = 0.75  # of the longest pause with each look-ahead, so that one outage is soon forgotten
_LOOK_AHEAD = 32  # rows of one series, as `denoise` waits by default
_LONGEST_ROUNDS = 64  # of all the series, to wait for those, if that is more than `LONGEST_WAIT`


@inlined
def _deadline(one: np.void, stream: Array) -> int:
    patience = _SILENCE * one["pause"] if one["pause"] > 0 else _FIRST_ROUNDS * stream[AWAKE]
    silent = one["last"] + int(max(patience, _LEAST_PATIENCE))
    longest = max(stream[LONGEST_WAIT], _LONGEST_ROUNDS * stream[AWAKE])
    return int(silent if silent - one["since"] <= longest else one["since"] + longest)


@inlined
def _let_go(paces: Array, stream: Array, row: int) -> int:
    """The series that is longest overdue, or -1. Another waits for the next row."""
    first, due = -1, NEVER
    for number in range(stream[KNOWN]):
        deadline = _deadline(paces[number], stream)
        if deadline < due and paces[number]["left"] > 0:
            first, due = number, deadline
    stream[DUE] = due
    if due > row:
        return -1
    paces[first]["left"], paces[first]["since"] = 0, row
    stream[AWAKE] -= 1
    return first


@lean_kernel
def take_turns(
    names: Array,
    known: Array,
    at: int,
    paces: Array,
    stream: Array,
    numbers: Array,
    wakes: Array,
    quiet: Array,
) -> int:
    """Number the rows from `at`, and return the first that needs a new series, or else their count.

    `names` are indices of `known`, which holds each name's number or -1. A row `wakes` a series that is new
    or at rest, and `quiet` gets the number of one that is let go.
    """
    while at < len(names):
        row, number = stream[ROW] + at, known[names[at]]
        if number < 0 and stream[AWAKE] < stream[MOST]:
            break
        if number >= 0:
            one = paces[number]
            one["pause"], one["last"] = max(one["pause"], row - one["last"]), row
            if one["left"] == 0:
                wakes[at] = True
                stream[AWAKE] += 1
            one["left"] -= 1
            if one["left"] <= 0:
                one["left"], one["since"], one["pause"] = _LOOK_AHEAD, row, one["pause"] * _FADING
            stream[DUE] = min(stream[DUE], _deadline(one, stream))
        if stream[LONGEST_WAIT] > 0 and stream[DUE] <= row:
            quiet[at] = _let_go(paces, stream, row)
        numbers[at], at = number, at + 1
    return at


_RECENT_STEPS, _GAP_FACTOR = 32, 5
CLOCK = np.dtype([("time", "f8"), ("count", "i8"), ("steps", "f8", _RECENT_STEPS)])


@lean_kernel
def find_gaps(times: Array, numbers: Array, new: Array, longest: float, clocks: Array, gaps: Array) -> None:
    """Put in `gaps` each step that is one in its series, by the rule of `Gaps`. `longest` may be NaN."""
    for row in range(len(times)):
        if numbers[row] < 0:
            continue
        clock = clocks[numbers[row]]
        if new[row]:
            clock["time"], clock["count"] = np.nan, 0
        step, count, steps = times[row] - clock["time"], clock["count"], clock["steps"]
        clock["time"], size = times[row], abs(step)
        if not size > 0:
            continue
        wanted, back = min(count, 3, 1 + count // 4), count
        while wanted > 0 and back > max(0, count - _RECENT_STEPS):
            back -= 1
            wanted -= _GAP_FACTOR * steps[back % _RECENT_STEPS] >= size
        if wanted > 0 if np.isnan(longest) else size > longest:
            gaps[row] = step
        steps[count % _RECENT_STEPS], clock["count"] = size, count + 1
