from dataclasses import replace
from types import SimpleNamespace
from typing import Annotated, Any

import numpy as np

from streamfilt.node import MISSING, REPAIRED, Array, Flags, State, StreamInfo, Window, is_bad, param, to_type
from streamfilt_nodes.kernels.samples.habits import BEND_PER_SIGMA
from streamfilt_nodes.kernels.samples.kinds import LONE_VALUES, infer_kind
from streamfilt_nodes.kernels.samples.reasons import KINDS, REASONS
from streamfilt_nodes.repairs.undo_repairs import Replace
from streamfilt_nodes.windows.channel_settings import ChannelSettings
from streamfilt_nodes.windows.screening import LookAhead, _ScreenNode


class CleanSamples(_ScreenNode):
    """Judge each channel against a long memory of itself, flag its faults, and fill the short ones.

    A jump that comes back within 12 values is weighed by small boosted trees: its shape, and its height
    beside the channel's range, usual strides and earlier jumps. It is a `SPIKE`, `SUSPECT`, or left alone.
    Stuck values, rails, error codes, dropouts and levels far outside the range are flagged as their own
    detectors flag them. A fill is a straight line in time between two good values: the short way round
    for an angle, on the sphere for a unit vector, and never for an amount or in the empty rows of a slow
    column. It keeps heartbeats, gusts and rain, but a lone real pulse of a few samples looks like a spike.

    Each flagged run gives an event with its `channel`, `rows` and `reason`, and its first value `before` and
    `after`; a longer run that is rewritten also has `all_before` and `all_after`. If its end is not in
    sight, `rows` is null, and an `ended` event gives it later. The metrics are each channel's `noise_level`,
    what it was `assumed` to be, and the values flagged by `reasons`.
    """

    tests = tuple(REASONS)

    sensitivity: Annotated[
        float,
        param("Above 1 finds fainter spikes, and risks more good data; below 1 is safer.", ge=0.1, le=10),
    ] = 1.0
    max_gap: Annotated[int, param("Longest run of damage to fill.", unit="rows", ge=0, le=1024)] = 16
    replace: Replace = "estimate"
    look_ahead: LookAhead = 32
    mark_unjudged: Annotated[
        bool, param("Add the flag 32 to values that no test could judge, which QARTOD calls not evaluated.")
    ] = False

    def _settings(self, given: dict[str, Any]) -> ChannelSettings:
        settings = {"sensitivity": self.sensitivity, "max_gap": self.max_gap} | given
        return ChannelSettings.model_validate(
            settings | ({} if self.replace == "estimate" else {"max_gap": 0})
        )

    def describe(self, info: StreamInfo) -> StreamInfo:
        """An integer cannot be missing."""
        if self.replace == "missing" and super().describe(info).dtype.kind != "f":
            return replace(info, dtype=np.dtype(np.float64))
        return super().describe(info)

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        assert flags is not None
        out[:] = rows.data[rows.centre]
        estimates = out if out.dtype == np.float64 else out.astype(np.float64)
        cells = self._screen(rows, flags, estimates)
        if estimates is not out:
            np.copyto(out, to_type(estimates, out.dtype), where=flags & REPAIRED > 0)
        if self.replace == "missing":
            bad = is_bad(flags)
            out[bad & np.isfinite(out)] = np.nan
            flags[bad] |= MISSING
        if len(cells):
            self._report(rows, cells, blanks=self.replace == "missing")

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        memory, setup = state["memory"], self._setup(info)
        levels = memory["bend_sum"] / np.maximum(memory["seen"], 1) / BEND_PER_SIGMA
        reasons: dict[str, Array] = {}
        for reason in np.flatnonzero(memory["flagged"].any(0)).tolist():
            words = REASONS[reason][0]
            reasons[words] = reasons.get(words, 0) + memory["flagged"][:, reason]
        return {
            "noise_level": np.where(memory["moves"], levels, 0).tolist(),
            "assumed": list(map(_assumed, _records(memory), _records(setup.rules))),
            "reasons": {words: counts.tolist() for words, counts in reasons.items()},
        }


def _records(array: Array) -> list[SimpleNamespace]:
    names = [name for name in array.dtype.names or () if array[name].ndim == 1]
    return [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in array[names].tolist()]


def _assumed(memory: SimpleNamespace, rules: SimpleNamespace) -> str:
    if not memory.seen:
        return "empty"
    kind = KINDS[
        infer_kind(memory, rules) if memory.moves or rules.kind or rules.hint else KINDS.index("level")
    ]
    words = f"angle of period {memory.period:.6g}" if kind == "angle" else kind
    return f"slow {words}" if memory.gaps > max(2, LONE_VALUES * memory.between_gaps) else words
