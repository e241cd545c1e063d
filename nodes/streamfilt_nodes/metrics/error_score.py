import math
from typing import Annotated, Any, Literal

import numpy as np

from streamfilt.node import DAMAGED, MISSING, REPAIRED, Array, Block, Context, State, StreamInfo, param
from streamfilt_nodes.kernels.values.errors import add_errors
from streamfilt_nodes.metrics.base import Score, ratio
from streamfilt_nodes.metrics.edges import add_rows, edge_totals, no_rows
from streamfilt_nodes.windows.ranges import value_range


class ErrorScore(Score):
    """Measure how far the input `test` is from the input `reference`.

    It reports `mae`, `mse`, `rmse`, `psnr` (10·log₁₀(peak²/mse), in dB), `relative_error`
    (‖test − reference‖/‖reference‖) and the number of `values`. Values that are missing from either input
    are left out.

    `region: damaged` counts only the values that noise nodes upstream have hit, or with no such node those
    that are flagged in `test`. `region: edges` counts the fifth of the values at which the reference varies
    most within a window of 5. That window takes no notice of breaks.
    """

    inputs = ("test", "reference")

    peak: Annotated[
        Annotated[float, param("", gt=0)] | None,
        param(
            "Full scale. Null takes the stream's range, else its type's, or 1 for floats.", unit="data units"
        ),
    ] = None

    region: Annotated[Literal["all", "edges", "damaged"], param("The values to count.")] = "all"

    def start(self, info: StreamInfo) -> State:
        return no_rows(info) if self.region == "edges" else {"totals": np.zeros(4)}

    def count(self, block: Block, rows: slice, run: Context) -> None:
        pair = (block, run.others["reference"])
        used = np.ones(block.data[rows].shape, bool)
        for flags in (side.flags for side in pair if side.flags is not None):
            used &= flags[rows] & (MISSING | REPAIRED) != MISSING
        test, reference = (side.data[rows].astype(np.float64, copy=False) for side in pair)
        if self.region == "damaged":
            used &= _damage(block, rows)
        if self.region == "edges":
            add_rows(run.state, run.info, np.where(used, [test, reference], np.nan))
        else:
            add_errors(test, reference, used, run.state["totals"])

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        totals = edge_totals(state, info) if self.region == "edges" else state["totals"]
        count, absolute, squared, energy = totals.tolist()
        if not count:
            return {"values": 0}
        low, high = value_range(info)
        mse = squared / count
        return {
            "mae": absolute / count,
            "mse": mse,
            "rmse": math.sqrt(mse),
            "psnr": 20 * math.log10(self.peak or high - low or 1) - 10 * math.log10(mse) if mse else math.inf,
            "relative_error": ratio(math.sqrt(squared), math.sqrt(energy)),
            "values": max(1, round(count)),
        }


def _damage(block: Block, rows: slice) -> Array:
    if "truth" in block.extras:
        return np.asarray(block.extras["truth"][rows])
    return block.all_flags()[rows] & DAMAGED > 0
