from typing import Annotated

import numpy as np

from streamfilt.node import REPAIRED, Array, Flags, Kind, Reach, Repairer, Window, is_bad, param, to_type
from streamfilt_nodes.kernels.interpolate import bridge


class Interpolate(Repairer):
    """Replace flagged values by a straight line between the good values above and below them.

    A run of more than `max_gap` rows stays as it is, flagged, so a dead sensor is not made up. Where only
    one end of a run is in sight, as at the top of a stream, that end's value is repeated. Lines turn to the
    good pixels left and right where the column has fewer ends to offer. It is exact on ramps, but it cuts
    the corner of a peak and blurs a slanting edge.
    """

    max_gap: Annotated[int, param("Longest run of bad values to fill.", unit="rows", ge=0, le=100_000)] = 16
    look_ahead: Annotated[
        Annotated[int, param("", ge=0)] | None,
        param(
            "Most rows to wait for the end of a run; null waits `max_gap`. With fewer, the last good value "
            "is held until the run ends or proves too long.",
            unit="rows",
        ),
    ] = None

    def reach(self, kind: Kind) -> Reach:
        return Reach(
            self.max_gap, self.max_gap if self.look_ahead is None else min(self.look_ahead, self.max_gap)
        )

    def repair(self, rows: Window, out: Array, flags: Flags) -> None:
        places = np.flatnonzero(is_bad(flags))
        if not len(places) or (bad := rows.bad) is None:
            return
        row, column = np.divmod(places, out.shape[1])
        real = slice(rows.real.start, rows.real.stop)
        estimates, sides = bridge(
            rows.data[real], bad[real], row + (rows.before - real.start), column, self.max_gap, rows.after
        )
        if rows.info.kind == "lines" and len(weak := np.flatnonzero(sides < 2)):
            turned = out.T.copy(), bad[rows.centre].T.copy()
            across, across_sides = bridge(*turned, column[weak], row[weak], self.max_gap, self.max_gap)
            better = across_sides > sides[weak]
            estimates[weak[better]], sides[weak[better]] = across[better], across_sides[better]
        filled = sides > 0
        out.put(places[filled], to_type(estimates[filled], out.dtype))
        flags.reshape(-1)[places[filled]] |= REPAIRED
