from streamfilt.node import LINE, MISSING, Detector, Flags, State, StreamInfo, Window
from streamfilt_nodes.kernels.lines.dropouts import HISTORY, PLANES, find_dropouts
from streamfilt_nodes.kernels.lines.planes import RESOLUTION_FACTS
from streamfilt_nodes.windows.scan import LookAhead, Sensitivity, _ScanNode, flag_runs, new_facts


class DropoutDetector(_ScanNode, Detector):
    """Flag runs and blocks that a receiver filled with one value, as `LINE` and `MISSING`.

    A run of zeros, or of its row's lowest or highest value, is lost if it cuts into the scene: the rows above
    were not on their way to that value, and have not held it lately. So black space, saturated cloud and a
    no-data border pass. A block three rows high or more must be zeros, or span the picture. A real bar of
    exact zeros looks just like a lost packet.

    Each damaged row gives a `line` event, whose `columns` are [start, stop) pairs.
    """

    sensitivity: Sensitivity = 1.0
    look_ahead: LookAhead = 8

    def start(self, info: StreamInfo) -> State:
        return {"planes": self._planes(info, PLANES, HISTORY), "facts": new_facts(RESOLUTION_FACTS)}

    def detect(self, rows: Window, flags: Flags) -> None:
        facts = rows.state["facts"][0]
        flag_runs(rows, flags, LINE | MISSING, find_dropouts, facts, rows.info.width, self.sensitivity)
