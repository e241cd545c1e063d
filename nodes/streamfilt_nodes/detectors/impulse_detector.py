from typing import Annotated

import numpy as np

from streamfilt.node import SUSPECT, Array, Detector, Flags, State, StreamInfo, Window, param
from streamfilt_nodes.kernels.lines.impulse_rates import TABLE
from streamfilt_nodes.kernels.lines.impulse_scan import find_impulses
from streamfilt_nodes.kernels.lines.impulse_survey import COLUMNS, FACTS, HISTORY, PLANES
from streamfilt_nodes.windows.scan import (
    LookAhead,
    Sensitivity,
    _ScanNode,
    new_columns,
    new_facts,
    scan,
    work_type,
)

_PEAKS = 0.8  # share of the suspects
_MANY, _FEW = 0.03, 5  # share of a row, and pixels beyond it


class ImpulseDetector(_ScanNode, Detector):
    """Flag pixels that are likelier to be impulses than part of the scene, as `SPIKE`.

    A pixel is predicted from its neighbours, along edges. It is flagged if `rate(e) > density(e / spread)`
    for its error `e`, where the spread is local, and the rate of impulses of that sign and size is learnt
    from the calmest parts of the last hundred rows. So it is bold on a noisy link, and all but idle on a
    clean one. It starts afresh when the link plainly changes. Far more lone dark points than bright ones
    count as impulses too, and so do bright ones where the peaks of a row are `SUSPECT`, as `learned_detector`
    leaves dense impulses. Doubted pixels are mended in a working copy, and their neighbours are judged again.

    Good at bit errors, random values and one-sided impulses, up to about 40% of pixels. It misses impulses
    that are no larger than the texture around them, and takes a star of one pixel for an impulse.
    """

    former_defaults = {"mosaics": False, "skim": False}  # noqa: RUF012

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 4
    mosaics: Annotated[
        bool, param("In a Bayer mosaic, spare pixels that are like others of their colour.")
    ] = True
    skim: Annotated[bool, param("On a clean link, save time on the rows in which no pixel stands out.")] = (
        True
    )

    def start(self, info: StreamInfo) -> State:
        return ({"weights": np.zeros(self.look_ahead + 2)} if self.skim else {}) | {
            "planes": self._planes(info, PLANES, HISTORY),
            "columns": new_columns(COLUMNS, info),
            "table": np.zeros(TABLE, work_type(info)),
            "doubted": np.zeros(self.look_ahead + 1),
            "facts": new_facts(FACTS),
        }

    def detect(self, rows: Window, flags: Flags) -> None:
        state = rows.state
        learnt = state["columns"], state["table"], state["doubted"], state["facts"][0]
        settings = rows.info.width, self.sensitivity, self.mosaics, self.skim
        weights = state["weights"] if self.skim else np.zeros(1)
        scan(rows, find_impulses, flags, *learnt, weights, _peppered(rows), *settings)


def _peppered(rows: Window) -> Array:
    """For each row that is new to the kernel, whether an earlier node suspects mostly its peaks."""
    new = slice(rows.after if rows.offset else 0, None)
    marked = rows.flags[new] & np.uint8(SUSPECT)
    peppered = np.asarray(marked.any(axis=1))
    if peppered.any():
        values, some = rows.data[new][peppered], marked[peppered, 1:-1] > 0
        peaks = (some & (values[:, 1:-1] > np.maximum(values[:, :-2], values[:, 2:]))).sum(axis=1)
        peppered[peppered] = peaks > np.maximum(_PEAKS * some.sum(axis=1), _MANY * rows.info.width + _FEW)
    return peppered
