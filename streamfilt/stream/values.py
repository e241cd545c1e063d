"""The types in which values are filtered, and the steps between types."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamfilt.errors import InputError

Array = NDArray[Any]

NATIVE_TYPES = tuple(map(np.dtype, ("uint8", "uint16", "int16", "int32", "float32", "float64")))
COMPLEX_TYPES = (np.dtype("complex64"), np.dtype("complex128"))
"""For samples only, and only for nodes that say `takes_complex`."""
NATIVE_SET = frozenset(NATIVE_TYPES + COMPLEX_TYPES)  # Comparing types one by one is slow.
_DOT_VALUES = 8192


def all_finite(values: Array) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind != "c" or all_finite(np.ascontiguousarray(values).view(values.real.dtype))
    # A finite sum proves every value finite. A dot product is the quickest, but starts threads if long.
    if values.size <= _DOT_VALUES:
        total = np.vdot(values, values)
    else:
        flat, rest = values.reshape(-1), values.size % _DOT_VALUES
        pieces = flat[rest:].reshape(-1, _DOT_VALUES)
        half = (len(pieces) + 1) // 2  # Reading two places at once is quicker, and 0 × inf is NaN.
        with np.errstate(all="ignore"):
            total = np.vecdot(pieces[:half], pieces[-half:]).sum() + flat[:rest].sum()
    return math.isfinite(total) or bool(np.isfinite(values).all())


def to_type(values: Array, dtype: np.dtype[Any]) -> Array:
    """Values in another type. Floats that become integers round to nearest, and all saturate."""
    if values.dtype == dtype or dtype.kind in "fc":
        return values.astype(dtype, copy=False)
    limits = np.iinfo(dtype)
    # As a float, the highest 64-bit integer rounds up, and would wrap.
    highest = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    return np.clip(np.rint(values.astype(np.float64)), limits.min, highest).astype(dtype)


def native_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The type in which values of `dtype` are filtered."""
    dtype = dtype if dtype.isnative else dtype.newbyteorder("=")
    if dtype in NATIVE_SET:
        return dtype
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise InputError(f"cannot filter values of type {dtype}: give numbers of at most 64 bits")
    return np.dtype({"bool": "uint8", "int8": "int16", "float16": "float32"}.get(dtype.name, "float64"))


def to_native(values: Array) -> Array:
    """Values as a C-contiguous array of their `native_type`. Refuses integers that it cannot hold."""
    wide = values.dtype.kind in "iu" and values.dtype.itemsize == 8 and values.size
    if wide and max(int(values.max()), -int(values.min())) > 2**53:
        raise InputError("integers beyond ±2^53 cannot be filtered exactly: subtract an offset first")
    return np.ascontiguousarray(values, native_type(values.dtype))
