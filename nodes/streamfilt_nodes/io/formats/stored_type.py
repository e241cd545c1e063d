"""Turning a stream's values into the type that a file stores, never changing them silently."""

import logging
from typing import Any

import numpy as np

from streamfilt.node import Array, InputError, StreamInfo, native_type
from streamfilt_nodes.origin import Facts

_EXACT = 2**53  # float64 holds every integer up to here


def stored_type(info: StreamInfo) -> np.dtype[Any]:
    """The type in which the input held its values, unless the stream has changed type since."""
    stored: np.dtype[Any] = np.dtype(Facts.of(info).stored_type or info.dtype)
    return stored if native_type(stored) == info.dtype else info.dtype


class Narrowing:
    """Casts values to `dtype`, within `limits` if the file holds fewer values than the type.

    If the input came in the same form, results round and saturate as all integer results do, and a warning
    tells of it. In any other form, a value that does not fit is an error.
    """

    def __init__(
        self, info: StreamInfo, name: str, dtype: np.dtype[Any], limits: tuple[int, int] | None = None
    ) -> None:
        self.dtype = dtype
        self._name = name
        self._limits = limits or _limits(dtype)
        self._saturates = stored_type(info).name == dtype.name
        self._warned = False
        held = _limits(info.dtype)
        self._safe = self._limits is None or bool(
            held and self._limits[0] <= held[0] and held[1] <= self._limits[1]
        )

    def __call__(self, values: Array, start: int) -> Array:
        """`start` is the index of the first row, for messages."""
        if self._limits and not self._safe:
            values = self._within(
                np.rint(values) if values.dtype.kind == "f" else values, start, *self._limits
            )
        with np.errstate(over="ignore"):
            return values.astype(self.dtype, copy=False)

    def _within(self, values: Array, start: int, low: int, high: int) -> Array:
        fits = (values >= low) & (values <= high)
        if fits.all():
            return values
        where = tuple(np.argwhere(~fits)[0])
        problem = f"row {start + where[0]} has the value {values[where]}, outside {low} to {high}"
        if not self._saturates or not np.isfinite(values).all():
            raise InputError(f"cannot write {self._name}: {problem}; a .tif or .npy file holds any value")
        if not self._warned:
            logging.getLogger("streamfilt").warning("%s: %s; such values saturate", self._name, problem)
            self._warned = True
        return np.clip(values, low, high)


def _limits(dtype: np.dtype[Any]) -> tuple[int, int] | None:
    if dtype.kind in "fc":
        return None
    if dtype.kind == "b":
        return 0, 1
    return max(np.iinfo(dtype).min, -_EXACT), min(np.iinfo(dtype).max, _EXACT)
