from streamfilt.node import LINE, Detector, Flags, State, StreamInfo, Window
from streamfilt_nodes.kernels.lines.run_scores import COLUMNS, HISTORY, PLANES
from streamfilt_nodes.kernels.lines.runs import FACTS, find_runs
from streamfilt_nodes.windows.scan import (
    LookAhead,
    Sensitivity,
    _ScanNode,
    flag_runs,
    new_columns,
    new_facts,
)


class RunDetector(_ScanNode, Detector):
    """Flag rows and parts of rows that hold garbage or a streak, as `LINE`.

    Each pixel gives some bits of evidence, and a run is a stretch whose bits add up to 24. Garbage is
    unrelated to its neighbours and as rough as random values, and may be any number of rows high. A streak is
    one row high, and stands clear of the rows above and below; it needs a row of look-ahead. In a scene with
    thin upright lines, level lines of no more contrast are taken for real, and on the white paper of a chart
    all are. With 3 rows of look-ahead it also finds scrambled bands, whose rows are smooth but jump from
    each to the next.

    Each damaged row gives a `line` event, whose `columns` are [start, stop) pairs.
    """

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 3

    def start(self, info: StreamInfo) -> State:
        planes = self._planes(info, PLANES, HISTORY)
        return {"planes": planes, "columns": new_columns(COLUMNS, info), "facts": new_facts(FACTS)}

    def detect(self, rows: Window, flags: Flags) -> None:
        learnt = rows.state["columns"], rows.state["facts"][0]
        flag_runs(rows, flags, LINE, find_runs, *learnt, rows.info.width, self.sensitivity)
