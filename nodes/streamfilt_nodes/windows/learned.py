"""Feeds lines to the line network, and turns what it finds into flags and events."""

from typing import Any

import numpy as np

from streamfilt.node import (
    LINE,
    REPAIRED,
    SUSPECT,
    Array,
    Flags,
    Kind,
    Reach,
    State,
    StreamInfo,
    Window,
    WindowNode,
    to_type,
)
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines.features import FEATURES, GAUGE, PLANES, REACH
from streamfilt_nodes.kernels.lines.findings import CELL, FACTS, NOISY, REPLACED
from streamfilt_nodes.kernels.lines.row_noise import NOISE_FACTS
from streamfilt_nodes.kernels.lines.verdicts import PROGRESS, RUN_UP, Bands, Scratch, judge_rows
from streamfilt_nodes.windows.line_network import LOOK_AHEAD, lay_out
from streamfilt_nodes.windows.ranges import value_range
from streamfilt_nodes.windows.scan import Sensitivity, aligned, emit_lines, work_type


class _LineNetwork(WindowNode):
    """A node that runs the line network."""

    kinds = ("lines",)
    sets_flags = True
    by_band = False

    sensitivity: Sensitivity = 1.0

    def reach(self, kind: Kind) -> Reach:
        return Reach(after=LOOK_AHEAD)

    def start(self, info: StreamInfo) -> State:
        bands, layout = info.bands, lay_out(info.width // info.bands)
        shape = bands, PLANES, REACH + RUN_UP + LOOK_AHEAD + 2, layout.width + 2 * MARGIN
        return Bands(
            planes=aligned(shape, np.nan, work_type(info)),
            gauges=np.zeros(bands, GAUGE),
            scales=np.zeros((bands, LOOK_AHEAD)),
            memory=aligned((bands, layout.size), 0, np.int16),
            done=np.zeros((bands, len(layout.network.layers)), np.int64),
            stuck=np.full((bands, info.width // bands), np.nan, work_type(info)),
            facts=np.zeros(bands, FACTS),
            steps=aligned((bands, 1, layout.width + 2 * MARGIN), 0, work_type(info)),
            progress=np.zeros(1, PROGRESS),
        )._asdict()

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        levels = state["facts"]["noise"].tolist()
        return {"noise_level": levels if info.bands > 1 else levels[0]}

    def _judge(self, rows: Window, flags: Flags, out: Array | None = None) -> None:
        """Add to `flags`, and emit events. Noisy pixels are filtered into `out`, or else marked `SUSPECT`."""
        bands, real = rows.info.bands, work_type(rows.info)
        pixels, state = rows.info.width // bands, Bands(**rows.state)
        layout, met = lay_out(pixels), rows.after if rows.offset else 0
        if not rows.offset:  # A new picture has a range of its own.
            state.done[:] = state.steps[:] = state.progress[:] = state.gauges[:] = 0
            state.gauges["is_light"], state.stuck[:] = rows.info.dtype.kind == "u", np.nan
            is_declared = rows.info.value_range or rows.info.dtype.kind != "f"
            state.gauges["range"] = np.ptp(value_range(rows.info)) if is_declared else np.inf
            state.facts[[name for name in FACTS.names or () if name not in NOISE_FACTS]] = 0
        values = rows.data[met:].astype(real)
        if rows.bad is not None:
            values[rows.bad[met:]] = np.nan
        values = np.ascontiguousarray(values.reshape(-1, pixels, bands).swapaxes(1, 2))
        scratch = Scratch(
            features=np.empty((FEATURES, layout.width + 2 * MARGIN), real),
            taps=np.empty(layout.network.layers["taps"].max(), np.int64),
            odds=np.empty((bands + 1, layout.width), np.float32),
            sums=np.zeros((bands, 4, -(-pixels // CELL) + 1)),
            hints=np.empty(-(-pixels // CELL)),
            noisy=np.empty(bands, bool),
        )
        found = np.zeros((len(flags), bands, pixels), np.uint8)
        estimates = np.empty((len(flags), 0 if out is None else bands, pixels), real)
        place = rows.offset + met, rows.offset + rows.real.stop
        judge_rows(state, layout.network, scratch, values, *place, self.sensitivity, found, estimates)

        hit = np.flatnonzero(found.reshape(len(found), -1).max(axis=1))
        if not len(hit):
            return
        found = found[hit]
        for kind, damage in ((REPLACED, "replaced"), (NOISY, "noisy")):
            emit_lines(rows, hit, found == kind, damage=damage)
        added = np.array([0, SUSPECT, LINE, SUSPECT if out is None else LINE | REPAIRED], np.uint8)
        added = added.take(found.swapaxes(1, 2)).reshape(len(hit), rows.info.width)
        # What an earlier node repaired may be found damaged still.
        flags[hit] = flags[hit] & ~((added & LINE > 0) * np.uint8(REPAIRED)) | added
        if out is not None and (noisy := added & REPAIRED > 0).any():
            estimates = estimates[hit].swapaxes(1, 2).reshape(noisy.shape)
            mended = out[hit]
            mended[noisy] = to_type(estimates[noisy], out.dtype)
            out[hit] = mended
