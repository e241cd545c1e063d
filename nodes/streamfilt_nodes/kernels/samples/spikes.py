"""Follows each channel value by value, and stops to judge only where it jumps. Bad values are NaN."""

import numpy as np

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.samples.excursions import is_signal, is_wild_edge, judge_run
from streamfilt_nodes.kernels.samples.habits import SETTLED, Habits, learn, learn_spike
from streamfilt_nodes.kernels.samples.resolution import ROUND_GRID, note_step, resolution

SPIKE, DROPOUT = 1, 4  # the flags that they get
VERDICT = np.dtype([("left", np.int64), ("damaged", np.int64), ("kind", np.int64)])
"""On the run that a channel is in: how many values are left, a bit for each that is damage, and its kind."""

_SCREEN = 0.5  # share of the threshold below which a change needs no closer look


@inlined
def _jumps(habits: Habits, value: float, screen: float) -> bool:
    change = value - habits.last
    bend = change - habits.last_change
    plain = (change**2 <= screen * habits.change_power) & (bend**2 <= 2 * screen * habits.bend_power)
    return bool(change != 0 and not (plain and habits.changes >= SETTLED))


@inlined
def _follow(values: Array, row: int, stop: int, column: int, path: Array) -> int:
    """Fill `path` from its second place on with the column's good values, and return its length."""
    count = 1
    for ahead in range(row, stop):
        path[count] = values[ahead, column]
        count += not np.isnan(path[count])
    return count


@inlined
def _first_move(habits: Habits, steps: Array, path: Array, error: float) -> float:
    """The size of a move, for a channel that has made none yet."""
    note_step(steps, 0, path[0], path[1], error)
    count = resolution(steps, 0, path[0], path[1], error)
    steady = habits.changes > 0 or (len(path) > 3 and path[-1] == path[0])
    if steady and count < ROUND_GRID:
        # Scaled counts lie on no round grid, but one count is seldom more than a small part of the value.
        count = max(count, abs(path[0]) / 100)
    return 1.5 * count


@inlined
def _judge(
    habits: Habits, steps: Array, path: Array, heights: Array, ends: bool, threshold: float, error: float
) -> tuple[int, int, bool]:
    starts = np.isnan(habits.last)
    if starts and len(path) < 3:
        return 0, 0, False
    path[0] = path[2] if starts else habits.last
    if is_signal(habits, path[0], path[1]):
        return 0, 0, False
    least = np.sqrt(habits.move_power)
    if not habits.moves:
        least = _first_move(habits, steps, path, error)
    if starts or (ends and len(path) == 2):
        beside = path[2:] if starts else path[:1]
        return 1, int(is_wild_edge(habits, path[1], beside, threshold, least)), False
    return judge_run(habits, path, heights, threshold, least)


@lean_kernel
def find_spikes(
    values: Array,
    path: Array,
    heights: Array,
    threshold: float,
    error: float,
    channels: Array,
    verdicts: Array,
    steps: Array,
    found: Array,
    starts: Array,
) -> int:
    """Mark `found` with `SPIKE` or `DROPOUT`. `values` goes on for the look-ahead, unless it ends.

    `path` and `heights` are room to work in, two values longer than the look-ahead.
    Returns the number of spikes, whose row, column and length are put in `starts`.
    """
    look_ahead, screen, count = len(path) - 2, (_SCREEN * threshold) ** 2, 0
    row, column = 0, -1
    for _ in range(found.size):  # In nested loops, each row would pay to prepare for a judgement.
        row, column = (row, column + 1) if column + 1 < found.shape[1] else (row + 1, 0)
        habits, verdict, value = channels[column], verdicts[column], values[row, column]
        if np.isnan(value):
            continue
        if not verdict.left and _jumps(habits, value, screen):
            ends, stop = row + look_ahead >= len(values), min(row + look_ahead + 1, len(values))
            ahead = path[: _follow(values, row, stop, column, path)]
            verdict.left, verdict.damaged, dropout = _judge(
                habits, steps[column:], ahead, heights, ends, threshold, error
            )
            verdict.kind = DROPOUT if dropout else SPIKE
            if verdict.damaged and not dropout:
                starts[count, 0], starts[count, 1], starts[count, 2] = row, column, verdict.left
                count += 1
                learn_spike(habits, verdict.left)
        if verdict.left:
            damaged = verdict.damaged & 1
            verdict.left -= 1
            verdict.damaged >>= 1
            if damaged:
                found[row, column] |= verdict.kind
                continue
        learn(habits, value)
    return count
