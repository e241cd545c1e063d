from typing import Annotated, Literal

import numpy as np

from streamfilt.node import (
    MISSING,
    REPAIRED,
    Array,
    Flags,
    Kind,
    Reach,
    Repairer,
    Window,
    is_bad,
    param,
    to_type,
)
from streamfilt_nodes.kernels.samples.interpolate import bridge


class Interpolate(Repairer):
    """Replace flagged values by a straight line between the good values above and below them.

    A run of more than `max_gap` rows stays as it is, flagged, so a dead sensor is not made up. Where only
    one end of a run is in sight, as at the top of a stream, that end's value is repeated. Lines turn to the
    good pixels left and right where the column has fewer ends to offer. It is exact on ramps, but it cuts
    the corner of a peak and blurs a slanting edge.

    In samples, each run of `MISSING` values gives a `missing` event, with its `channel` and whether it was
    `filled`.
    """

    positional = ("max_gap",)
    former_defaults = {"by": "row"}  # noqa: RUF012
    needs_time = True

    max_gap: Annotated[int, param("Longest run of bad values to fill.", unit="rows", ge=0, le=100_000)] = 16
    look_ahead: Annotated[
        Annotated[int, param("", ge=0)] | None,
        param(
            "Most rows to wait for the end of a run; null waits `max_gap`. With fewer, the last good value "
            "is held until the run ends or proves too long.",
            unit="rows",
        ),
    ] = None

    by: Annotated[
        Literal["time", "row"],
        param("Place a value on the line by its time, where the stream's times rise, or by its row."),
    ] = "time"

    def reach(self, kind: Kind) -> Reach:
        after = self.max_gap if self.look_ahead is None else min(self.look_ahead, self.max_gap)
        return Reach(max(self.max_gap, 1), after)

    def repair(self, rows: Window, out: Array, flags: Flags) -> None:
        places = np.flatnonzero(is_bad(flags))
        if not len(places) or (bad := rows.bad) is None:
            return
        row, column = np.divmod(places, out.shape[1])
        real = slice(rows.real.start, rows.real.stop)
        time = rows.time if self.by == "time" and rows.timeline else None  # A rate gives what rows give.
        limits = self.max_gap, rows.after
        at = row + (rows.before - real.start)
        estimates, sides = bridge(
            rows.data[real], bad[real], at, column, *limits, None if time is None else time[real]
        )
        if rows.info.kind == "lines" and len(weak := np.flatnonzero(sides < 2)):
            turned = out.T.copy(), bad[rows.centre].T.copy()
            across, across_sides = bridge(*turned, column[weak], row[weak], self.max_gap, self.max_gap)
            better = across_sides > sides[weak]
            estimates[weak[better]], sides[weak[better]] = across[better], across_sides[better]
        filled = sides > 0
        out.put(places[filled], to_type(estimates[filled], out.dtype))
        flags.reshape(-1)[places[filled]] |= REPAIRED
        if rows.info.kind == "samples":
            _report_missing(rows, row, column, filled)


def _report_missing(rows: Window, row: Array, column: Array, filled: Array) -> None:
    flags, at = rows.flags, row + rows.before
    goes_on = (flags[at - 1, column] & MISSING > 0) & (at > rows.real.start)
    for k in np.flatnonzero((flags[at, column] & MISSING > 0) & ~goes_on):
        rows.emit(rows.start + row[k], "missing", channel=rows.info.channel(column[k]), filled=filled[k])
