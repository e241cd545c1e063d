"""The range of values that a stream can hold."""

import numpy as np

from streamfilt.node import StreamInfo


def value_range(info: StreamInfo) -> tuple[float, float]:
    """The range that the source declares; else that of an integer type, or 0 to 1 for floats."""
    if info.value_range:
        return info.value_range
    if info.dtype.kind == "f":
        return 0.0, 1.0
    limits = np.iinfo(info.dtype)
    return float(limits.min), float(limits.max)
