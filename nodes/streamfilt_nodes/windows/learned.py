"""Feeds lines to the line network, and turns what it finds into flags and events."""

import math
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
)
from streamfilt_nodes.kernels.compile.stencil import MARGIN
from streamfilt_nodes.kernels.lines.features import FEATURES, GAUGE, PLANES
from streamfilt_nodes.kernels.lines.findings import CELL, FACTS, NOISY, REPLACED
from streamfilt_nodes.kernels.lines.verdicts import Bands, Scratch, judge_rows
from streamfilt_nodes.windows.line_network import LOOK_AHEAD, lay_out
from streamfilt_nodes.windows.ranges import value_range
from streamfilt_nodes.windows.scan import Sensitivity, aligned, emit_lines, work_type

_ODDS = 2.0  # the power of the sensitivity that multiplies the odds of damage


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
        shape = bands, PLANES, LOOK_AHEAD + 3, layout.width + 2 * MARGIN
        return Bands(
            planes=aligned(shape, np.nan, work_type(info)),
            gauges=np.zeros(bands, GAUGE),
            scales=np.zeros((bands, LOOK_AHEAD)),
            memory=aligned((bands, layout.size), 0, np.int16),
            done=np.zeros((bands, len(layout.network.layers)), np.int64),
            stuck=np.full((bands, info.width // bands), np.nan, work_type(info)),
            facts=np.zeros(bands, FACTS),
        )._asdict()

    def metrics(self, state: State, info: StreamInfo) -> dict[str, Any]:
        levels = state["facts"]["noise"].tolist()
        return {"noise_level": levels if info.bands > 1 else levels[0]}

    def _judge(
        self, rows: Window, flags: Flags, noisy: int, smooth: bool | None = None
    ) -> tuple[Array, Array]:
        """Add to `flags`, with the flag `noisy` for noise, and emit events.

        Return what each pixel is found to be, and if `smooth` is given the estimates of noisy ones. Both
        are by row, band and pixel.
        """
        bands, real = rows.info.bands, work_type(rows.info)
        pixels, state = rows.info.width // bands, Bands(**rows.state)
        layout, met = lay_out(pixels), rows.after if rows.offset else 0
        if not rows.offset:  # A new picture has a range of its own.
            state.done[:], state.gauges[:] = 0, np.zeros(1, GAUGE)
            state.gauges["is_light"], state.stuck[:] = rows.info.dtype.kind == "u", np.nan
            is_declared = rows.info.value_range or rows.info.dtype.kind != "f"
            state.gauges["range"] = np.ptp(value_range(rows.info)) if is_declared else np.inf
            state.facts["rows"] = state.facts["fading"] = state.facts["streaked"] = 0
        values = rows.data[met:].astype(real)
        if rows.bad is not None:
            values[rows.bad[met:]] = np.nan
        values = np.ascontiguousarray(values.reshape(-1, pixels, bands).swapaxes(1, 2))
        scratch = Scratch(
            features=np.empty((FEATURES, layout.width + 2 * MARGIN), real),
            taps=np.empty(layout.network.layers["taps"].max(), np.int64),
            odds=np.empty((bands + 1, layout.width), np.float32),
            sums=np.zeros((bands, 3, -(-pixels // CELL) + 1)),
            noisy=np.empty(bands, bool),
        )
        found = np.zeros((len(flags), bands, pixels), np.uint8)
        estimates = np.empty((len(flags), 0 if smooth is None else bands, pixels), real)
        place = rows.offset + met, rows.offset + rows.real.stop
        bias = _ODDS * math.log(self.sensitivity)
        judge_rows(state, layout.network, scratch, values, *place, bias, bool(smooth), found, estimates)

        hit = np.flatnonzero(found.any(axis=(1, 2)))
        for kind, damage in ((REPLACED, "replaced"), (NOISY, "noisy")):
            emit_lines(rows, hit, found[hit] == kind, damage=damage)
        added = np.array([0, SUSPECT, LINE, noisy], np.uint8).take(found[hit].swapaxes(1, 2))
        added = added.reshape(len(hit), rows.info.width)
        # What an earlier node repaired may be found damaged still.
        flags[hit] = flags[hit] & ~((added & LINE > 0) * np.uint8(REPAIRED)) | added
        return found, estimates
