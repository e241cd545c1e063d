from typing import Annotated, Any

import numpy as np

from streamfilt.node import Array, Detector, Flags, Kind, Reach, State, StreamInfo, Window, param
from streamfilt_nodes.kernels.samples.habits import BEND_PER_SIGMA, HABITS
from streamfilt_nodes.kernels.samples.resolution import new_steps, precision
from streamfilt_nodes.kernels.samples.spikes import VERDICT, find_spikes
from streamfilt_nodes.windows.good_view import good_view
from streamfilt_nodes.windows.records import with_field_names


class SpikeDetector(Detector):
    """Flag short runs of samples that jump off a channel's course and jump back to it.

    A run stands out if both its ends lie more than `threshold` times the usual sample-to-sample change
    outside the values on either side; 1.5 times as far beyond 3 samples, and less far in plain white noise.
    That is a spike of up to 5 samples, an erratic burst of up to 12, or a drop to zero of up to 16, which is
    flagged `MISSING`. Steps never come back and real peaks rise in stages, so both pass, as do flicker,
    counters, status words and amounts that rest at zero. A real pulse of up to 5 samples looks like a spike,
    and a spike on the flank of a step is missed.

    Each spike or burst gives a `spike` event, with its `channel`, its length in `rows` and its first
    `value`. The metric `noise_level` is each channel's σ, from its second differences.
    """

    kinds = ("samples",)
    state_version = 2

    threshold: Annotated[
        float, param("Height that makes a spike.", unit="RMS changes between samples", gt=0, le=1000)
    ] = 6.0
    look_ahead: Annotated[
        int, param("Rows to wait for; no longer run can be found.", unit="rows", ge=1, le=32)
    ] = 16

    def reach(self, kind: Kind) -> Reach:
        return Reach(0, self.look_ahead)

    def start(self, info: StreamInfo) -> State:
        return {
            "habits": np.zeros(info.width, HABITS),
            "verdicts": np.zeros(info.width, VERDICT),
            "steps": new_steps(info.width),
        }

    def migrate(self, state: State, version: int, info: StreamInfo) -> State:
        return with_field_names(state, self.start(info))

    def detect(self, rows: Window, flags: Flags) -> None:
        habits, verdicts = rows.state["habits"], rows.state["verdicts"]
        if not rows.offset:
            habits["last"] = np.nan
        values, starts = good_view(rows)[: rows.real.stop], np.empty((flags.size, 3), np.int64)
        path, heights = np.empty((2, self.look_ahead + 2))
        settings, state = (
            (self.threshold, precision(rows.data.dtype)),
            (habits, verdicts, rows.state["steps"]),
        )
        if count := find_spikes(values, path, heights, *settings, *state, flags, starts):
            _report(rows, *starts[:count].T)

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        habits = state["habits"]
        levels = habits["bend_sum"] / np.maximum(habits["changes"], 1) / BEND_PER_SIGMA
        return {"noise_level": np.where(habits["moves"], levels, 0).tolist()}


def _report(rows: Window, row: Array, column: Array, length: Array) -> None:
    names = {channel: rows.info.channel(channel) for channel in set(column.tolist())}
    spikes = zip(column.tolist(), length.tolist(), rows.data[row, column].tolist(), strict=True)
    details = [{"channel": names[channel], "rows": count, "value": value} for channel, count, value in spikes]
    rows.emit_each((rows.start + row).tolist(), "spike", details)
