from typing import Annotated

import numpy as np

from streamfilt.node import Array, Kind, Reach, Window, WindowFilter, param, to_type
from streamfilt_nodes.kernels.samples.channel_noise import follow_noise
from streamfilt_nodes.kernels.samples.polynomials import LONGEST_WINDOW, mix_fits
from streamfilt_nodes.windows.noise_level import Amount
from streamfilt_nodes.windows.taps import real_values


class LocalPolynomial(WindowFilter):
    """Smooth samples by a mix of polynomial fits, each weighted by how well it explains its window.

    Windows of 2, 4, ... 256 rows, in every position, are fitted with degrees 0 to 2. A fit costs
    `residual / σ² + 4 · terms`, and its weight falls off with what it costs beyond the cheapest way to
    explain the window, whole or in halves. Calm stretches are thus averaged over hundreds of rows, while no
    fit across a step or a corner counts. It keeps spikes as it keeps steps, so remove them first. It
    does little against noise that is not white.
    """

    kinds = ("samples",)
    fills = False

    noise: Annotated[
        Amount,
        param(
            "Standard deviation of the noise. Auto follows each channel's, and finds none in counters, "
            "switches and status words.",
            unit="data units",
        ),
    ] = "auto"
    look_ahead: Annotated[int, param("Rows to wait for; more smooth better.", unit="rows", ge=0, le=255)] = 63

    def reach(self, kind: Kind) -> Reach:
        return Reach(LONGEST_WINDOW - 1, self.look_ahead)

    def apply(self, rows: Window, out: Array) -> None:
        values = real_values(rows)  # A reflected ramp is a corner, so the fits stop at the borders instead.
        noise = _follow(rows, values) if self.noise == "auto" else np.full(values.shape, float(self.noise))
        smooth = np.empty(out.shape)
        mix_fits(values, noise, self.look_ahead, smooth)
        out[:] = to_type(smooth if rows.bad is None else np.nan_to_num(smooth), out.dtype)


def _follow(rows: Window, values: Array) -> Array:
    """The noise in each row, as it was estimated when that row came into reach."""
    noise, known = np.empty(values.shape), rows.before + rows.after
    if rows.offset:
        noise[:known] = rows.state["noise"]
    follow_noise(values, known, rows.offset, noise)
    if not rows.offset:
        noise[:known] = noise[known]
    rows.state["noise"] = noise[-known:].copy()
    return noise
