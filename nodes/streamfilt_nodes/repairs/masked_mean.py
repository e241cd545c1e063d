from typing import Annotated

import numpy as np

from streamfilt.node import REPAIRED, Array, Flags, Odd, Repairer, Window, is_bad, param, to_type
from streamfilt_nodes.kernels.values.fills import masked_means
from streamfilt_nodes.windows.flat import SmallWindow
from streamfilt_nodes.windows.taps import good_values


class MaskedMean(Repairer):
    """Replace each flagged value by the mean of the good values in its window.

    A window with no good value grows, up to `max_window`; deeper in a hole, values stay as they are,
    flagged. It is steady under noise, but blurs edges more than `interpolate` does.

    Source: the first step of Krasovsky and Uss (2003).
    """

    window: SmallWindow = 3
    max_window: Annotated[Odd, param("The most that a window grows to.", ge=1, le=101)] = 17

    def size(self) -> int:
        return max(self.window, self.max_window)

    def repair(self, rows: Window, out: Array, flags: Flags) -> None:
        down, across = np.divmod(np.flatnonzero(is_bad(flags)), out.shape[1])
        if not len(down):
            return
        square = rows.info.kind == "lines"
        means = masked_means(
            good_values(rows), down + rows.before, across, self.window // 2, rows.after, square
        )
        found = np.isfinite(means)
        out[down[found], across[found]] = to_type(means[found], out.dtype)
        flags[down[found], across[found]] |= REPAIRED
