from typing import Annotated

import numpy as np

from streamfilt.node import Detector, Flags, State, StreamInfo, Window, param
from streamfilt_nodes.kernels.lines.salt_pepper import COLUMNS, FACTS, HISTORY, PLANES, find_salt_pepper
from streamfilt_nodes.windows.scan import (
    LookAhead,
    Sensitivity,
    _ScanNode,
    new_columns,
    new_facts,
    scan,
)


class SaltPepperDetector(_ScanNode, Detector):
    """Flag pixels stuck at the lowest or highest value, however dense they are, as `SPIKE`.

    It acts only once such pixels keep turning up where the scene is far from that value, and values just
    short of it do not. A pixel is then flagged unless it has more of its like around it than chance would put
    in its columns, so saturated areas pass. Salt and pepper rarer than about 1% is left to
    `impulse_detector`.
    """

    former_defaults = {"least_range": 0}  # noqa: RUF012

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 1
    least_range: Annotated[
        int,
        param(
            "Whole numbers that span less are a few photons, and their zeros are real.", unit="counts", ge=0
        ),
    ] = 32

    def start(self, info: StreamInfo) -> State:
        return {
            "planes": self._planes(info, PLANES, HISTORY),
            "columns": np.stack([new_columns(COLUMNS, info)] * 2),
            "pepper": new_facts(FACTS),
            "salt": new_facts(FACTS),
        }

    def detect(self, rows: Window, flags: Flags) -> None:
        state = rows.state
        learnt = state["columns"], state["pepper"][0], state["salt"][0]
        scan(rows, find_salt_pepper, flags, *learnt, rows.info.width, self.sensitivity, self.least_range)
