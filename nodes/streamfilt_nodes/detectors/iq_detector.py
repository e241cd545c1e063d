from typing import Annotated

import numpy as np

from streamfilt.node import SPIKE, Detector, Flags, Kind, Reach, State, StreamInfo, Window, param
from streamfilt_nodes.kernels.samples.radio import HISTORY, LEVEL, ORDER, find_impulses
from streamfilt_nodes.windows.pairs import signal_in, signals_of


class IqDetector(Detector):
    """Flag impulses in radio samples, judging I and Q together.

    It takes complex samples, or I and Q in neighbouring channels. A sample is an impulse if its magnitude
    stands out from the recent ones; or if the four samples before it and the four after it predict much the
    same value, and it is far from that. The predictor is learnt from the signal, so where that is oversampled
    it finds impulses that are smaller than the signal. An outlier that many like it follow begins a burst,
    and is left. The threshold falls by up to 30% while impulses are common.

    Pulses that last under about ten samples and stand alone, as a radar's may, are taken for impulses. Much
    longer interference is taken for signal. It is a constant-false-alarm-rate test, on the magnitude
    and on the residual of an autoregressive model.
    """

    kinds = ("samples",)
    takes_complex = True

    threshold: Annotated[float, param("How far above the mean an outlier is.", unit="σ", gt=0)] = 7.5
    look_ahead: Annotated[
        int, param("Rows that tell a burst from an impulse.", unit="rows", ge=1, le=256)
    ] = 24

    def reach(self, kind: Kind) -> Reach:
        return Reach(after=self.look_ahead)

    def start(self, info: StreamInfo) -> State:
        count, order = len(signals_of(info)), min(ORDER, self.look_ahead)
        return {
            "history": np.zeros((count, 1), HISTORY),
            "levels": np.zeros((count, 2), LEVEL),
            "covariance": np.zeros((count, order + 1, order + 1), np.complex128),
            "weights": np.zeros((count, order), np.complex128),
            "cleaned": np.zeros((count, order), np.complex128),
        }

    def detect(self, rows: Window, flags: Flags) -> None:
        state = rows.state
        if not rows.offset:
            state["history"]["clean"] = state["levels"]["count"] = state["cleaned"][:] = 0
        for k, columns in enumerate(signals_of(rows.info)):
            cleaned, found = state["cleaned"][k], np.zeros(len(flags), np.bool_)
            values, bad = signal_in(rows, columns)
            values, bad = np.concatenate([cleaned, values]), np.pad(bad, (len(cleaned), 0))
            learnt = state["history"][k], state["levels"][k], state["covariance"][k], state["weights"][k]
            find_impulses(values, bad, self.look_ahead, self.threshold, *learnt, found)
            cleaned[:] = values[len(flags) : len(flags) + len(cleaned)]
            if len(impulses := found.nonzero()[0]):
                flags[impulses, columns] |= SPIKE
                name, parts = rows.info.channel(columns.start), np.abs(rows.data[impulses, columns] * 1.0)
                sizes = np.hypot.reduce(parts.astype(np.float64), axis=1).tolist()
                details = [{"channel": name, "rows": 1, "value": size} for size in sizes]
                rows.emit_each((rows.start + impulses).tolist(), "spike", details)
