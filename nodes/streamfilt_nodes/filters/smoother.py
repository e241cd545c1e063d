"""The base of filters that compute in float64."""

from abc import abstractmethod

import numpy as np

from streamfilt.node import REPAIRED, Array, Flags, Window, WindowNode, to_type


class Smoother(WindowNode):
    """Gives every value a new one. A bad value that gets one is `REPAIRED`."""

    @abstractmethod
    def smooth(self, rows: Window) -> Array:
        """The new values of `rows.centre`. Where one is not finite, the old value stays."""

    def process(self, rows: Window, out: Array, flags: Flags | None) -> None:
        with np.errstate(all="ignore"):
            out[:] = to_type(values := self.smooth(rows), out.dtype)
        known = np.isfinite(out if out.dtype.kind == "f" else values)
        if not known.all():
            np.copyto(out, rows.data[rows.centre], where=~known)
        if flags is not None and rows.bad is not None:
            flags[rows.bad[rows.centre] & known] |= REPAIRED
