"""Finds stretches of a row that do not belong between the rows above and below."""

import math

from streamfilt_nodes.kernels.compile.jit import Array, inlined, lean_kernel
from streamfilt_nodes.kernels.compile.lanes import Lanes, is_known, known, lesser
from streamfilt_nodes.kernels.compile.stencil import MARGIN, Planes, Total, stencil
from streamfilt_nodes.kernels.lines import run_scores
from streamfilt_nodes.kernels.lines.planes import (
    RESOLUTION_FACTS,
    SHORTEST_RUN,
    VALUES,
    Facts,
    Strip,
    advance,
    extremes,
    follow_resolution,
    note_run,
)
from streamfilt_nodes.kernels.lines.scrambles import is_scrambled

FACTS = {
    "low": math.inf,
    "high": -math.inf,
    "ridge": 0.0,
    "streaks": 0.0,
    "paper": 0.0,
    "scrambled": 0.0,
    **RESOLUTION_FACTS,
}

_EVIDENCE = 24.0  # bits that make a run
_DROP = 20.0  # bits against it that end one
_PROMISE = 7.0  # bits in eight pixels, without which a row is not searched
_LONG_RUN = 48  # pixels; on a chart, or with no row below in sight, fewer may be a slanting line
_EDGE = 4  # pixels; a run is likelier to reach the edge than to stop this near it
_RANGE_PACE = 0.02  # at which the range shrinks to that of the latest rows
_WILD = 1000.0  # a range of this many times the latest row's came from a wild value
_RIDGE_MEMORY = 0.999  # from row to row; long, as a chart's upright lines may be far apart
_STREAK_MEMORY = 0.99  # from row to row
_COMMON = 1.0  # whole rows' worth of recent streaks
_WHOLE = 0.7  # share of a row from which a streak is damage, whatever lines the scene has

# A chart is mostly paper, and has thin upright lines of ink. Its level lines look just like streaks.
_PAPER = 0.15  # share of the range, down from its top
_PAPER_PACE = 0.05  # at which the share of paper follows
_MOSTLY = 0.55  # share of pixels
_INK = 0.2  # contrast, as a share of the range

_SCATTER = 0.6  # of the mean step between random values, in ranges, times the root of their number
_SLACK = 0.02  # in ranges, added to that scatter for long runs
_LEAST_STEP = 0.15  # in ranges
_LEAST_RANGE = 0.8  # of a run of garbage, as a share of the scene's
_SMALL = 1.3  # scatter of the mean of small steps, beside that of all
_UNRELATED = 2.0  # and that of the changes to another row, over the steps
_RELATED = 0.5  # changes to another row, over the steps, below which the two are one pattern
_ROUGHER = 1.3  # the steps of garbage, over the usual changes
_REST = 0.5  # the rest of a row shares a run's verdict if its steps are this large beside the run's


@inlined
def _next_run(scores: Array, start: int, width: int, evidence: float) -> tuple[int, int]:
    """The first stretch from `start` on whose scores add up to `evidence`; an empty one if there is none."""
    total = best = 0.0
    stop = start
    for x in range(start, width):
        total += scores[x]
        if total > best:
            best, stop = total, x + 1
        elif total <= 0 or total < best - _DROP:
            if best >= evidence:
                break
            total = best = 0.0
            start = x + 1
    if best < evidence:
        return width, width
    return 0 if start < _EDGE else start, width if stop > width - _EDGE else stop


@stencil
def _steps(planes: Planes, most: Lanes) -> tuple[Total, Total, Total]:
    """The sum of the steps along the row; that sum with each step counted up to `most`; and their number."""
    step = abs(planes[VALUES].here - planes[VALUES][0, 1])
    return (
        planes.total(known(step, 0)),
        planes.total(known(lesser(most, step), 0)),
        planes.total(is_known(step)),
    )


@stencil
def _changes(planes: Planes) -> tuple[Total, Total, Total, Total, Total, Total]:
    """The sums of the changes to the six pixels above and below. An unknown one counts as a step."""
    values, scene = planes[VALUES], planes[run_scores.SCENE]
    step = known(abs(values.here - values[0, 1]), 0)
    others = (plane[dy, dx] for plane, dy in ((scene, -1), (values, 1)) for dx in (-1, 0, 1))
    nw, n, ne, sw, s, se = (planes.total(known(abs(values.here - other), step)) for other in others)
    return nw, n, ne, sw, s, se


@stencil
def _usual(planes: Planes, columns: Planes) -> Total:
    return planes.total(known(columns[run_scores.USUAL].here, 0))


@stencil
def _paper(planes: Planes, darkest: Lanes) -> Total:
    return planes.total(planes[VALUES].here > darkest)


@stencil
def _forget(planes: Planes) -> None:
    planes[VALUES].here = math.nan


@inlined
def _garbage_in(
    planes: Array, columns: Array, y: int, last: int, start: int, stop: int, width: int, span: float
) -> tuple[int, int]:
    """The columns to flag for a suspect run, if it is as rough as values drawn evenly from the range."""
    inside, _, count = _steps((y, y, start, stop - 1), planes, 0)
    total, _, in_row = _steps((y, y), planes, 0)
    if in_row > count and (total - inside) * count > _REST * inside * (in_row - count):
        start, stop = 0, width
    low, high = extremes((y, y, start, stop), planes)
    span, scatter = max(high - low, _LEAST_RANGE * span), _SCATTER / math.sqrt(stop - start) + _SLACK
    total, small, count = _steps((y, y, start, stop - 1), planes, span / 8)
    # Steps between random values average a third of their range, or 0.88 of an eighth if capped at that.
    # Dense impulses make large steps too, but leave many small ones.
    rough = total >= max(1 / 3 - scatter, _LEAST_STEP) * span * count
    rough &= small > (0.88 - _SMALL * scatter) * span / 8 * count
    # They lie at least a quarter of their range from any other row. Fine bars are rough, but go on in it.
    nw, n, ne, sw, s, se = _changes((y, last, start, stop - 1), planes)
    rough &= min(nw, n, ne, sw, s, se) > (0.75 - _UNRELATED * scatter) * total
    # A level scene under noise is all that too, but has always been.
    rough &= total > _ROUGHER * _usual((y, y, start, stop - 1), planes, columns)
    return (start, stop) if rough else (stop, stop)


@inlined
def _goes_on_below(planes: Array, y: int, last: int, start: int, stop: int) -> bool:
    """Whether a suspect streak is a row of fine slanting bars."""
    _, _, _, left, _, right = _changes((y, last, start, stop - 1), planes)
    return bool(min(left, right) < _RELATED * _steps((y, y, start, stop - 1), planes, 0)[0])


@inlined
def _follow_scene(planes: Array, y: int, last: int, columns: Array, facts: Facts, width: int) -> None:
    low, high = extremes((y, last), planes)
    if y == 0:  # One row may be a dark border, and says little of the scene.
        usual = math.nan
        for row in range(last + 1):
            least, most = extremes((row, last), planes)
            total, _, count = _steps((row, last), planes, 0)
            low, high = min(low, least), max(high, most)
            usual = total / count if count and not usual < total / count else usual
        run_scores.start_changes((y, last), planes, columns, usual)
    if low <= high:
        seen = facts["low"] <= facts["high"] and not facts["high"] - facts["low"] > _WILD * (high - low) > 0
        facts["low"] = min(facts["low"] + _RANGE_PACE * (low - facts["low"]), low) if seen else low
        facts["high"] = max(facts["high"] + _RANGE_PACE * (high - facts["high"]), high) if seen else high
    follow_resolution(planes, y, facts)
    paper = _paper((y, last), planes, facts["high"] - _PAPER * (facts["high"] - facts["low"]))
    facts["paper"] += max(_PAPER_PACE, 1 / (y + 1)) * (paper / width - facts["paper"])


@lean_kernel
def find_runs(
    planes: Array, strip: Strip, runs: Array, columns: Array, facts: Facts, width: int, sensitivity: float
) -> None:
    """A scan kernel that lists the damaged `runs`."""
    scores = columns[run_scores.SCORE, MARGIN:]
    for step in range(len(strip.data)):
        y, _, last = advance(planes, strip, step)
        if y < 0:
            continue
        at, common = (y, last), facts["streaks"] > _COMMON
        _follow_scene(planes, y, last, columns, facts, width)
        span = facts["high"] - facts["low"]
        is_chart = facts["paper"] > _MOSTLY and facts["ridge"] > _INK * span
        facts["scrambled"] = is_scrambled(planes, y, last, columns, facts, width)
        if facts["scrambled"]:
            note_run(runs, y - strip.settled, 0, width)
            _forget(at, planes)
        for streaks in range(1 if is_chart else 2):
            if not streaks:
                run_scores.score_garbage(at, planes, columns, facts)
            elif (
                run_scores.score_streaks(at, planes, columns, facts, facts["ridge"], common) > _WHOLE * width
            ):
                run_scores.score_streaks(at, planes, columns, facts, 0, common)
            done = 0 if run_scores.best_eight(at, planes, columns) > _PROMISE else width
            while done < width:
                start, stop = _next_run(scores, done, width, _EVIDENCE / sensitivity)
                if start < stop and not streaks:
                    start, stop = _garbage_in(planes, columns, y, last, start, stop, width, span)
                elif start < stop and _goes_on_below(planes, y, last, start, stop):
                    start = stop
                start, done = max(start, done), stop
                if stop - start >= (_LONG_RUN if is_chart or not strip.ahead else SHORTEST_RUN):
                    note_run(runs, y - strip.settled, start, stop)
                    facts["streaks"] += streaks * (stop - start) / width
                    _forget((y, last, start, stop), planes)
        run_scores.settle(at, planes, columns, facts)
        run_scores.follow_changes(at, planes, columns)
        facts["ridge"] *= _RIDGE_MEMORY
        facts["streaks"] *= _STREAK_MEMORY
        if y % run_scores.HISTORY == 0:
            facts["ridge"] = max(facts["ridge"], run_scores.upright_ridge(at, planes))
