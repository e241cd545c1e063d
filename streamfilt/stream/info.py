"""What a stream says of itself before its first row."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from streamfilt.errors import InputError
from streamfilt.stream.time import Clock
from streamfilt.stream.values import COMPLEX_TYPES, NATIVE_SET, NATIVE_TYPES

Kind = Literal["samples", "lines"]

KINDS: tuple[Kind, ...] = ("samples", "lines")


@dataclass(frozen=True, slots=True)
class StreamInfo:
    """What holds for every row of a stream."""

    kind: Kind
    dtype: np.dtype[Any]
    width: int
    """Values in a row: channels, or pixels times bands."""
    bands: int = 1
    """Values to a pixel, interleaved."""
    channels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    rate: float | None = None
    """Rows a second, as recorded or as a steady clock shows."""
    value_range: tuple[float, float] | None = None
    """The lowest and highest value that the instrument can give."""
    rows: int | None = None
    """How many rows to expect, where the source knows."""
    interleaved: bool = False
    """Each row belongs to the series that its int64 extra `series` names, and windows keep to one series.

    A true value in the optional extra `restart` puts a break before that row, in its series alone.
    `streamfilt.stream.series` has the others.
    """
    origin: Mapping[str, Any] = field(default_factory=dict)
    """Plain data on how the input was saved, so that a writer can save it the same way."""

    clock: Clock | None = None
    """What the rows' own times count from; `None` if they have none."""

    in_order: bool = False
    """Interleaved rows keep their order through every node. Otherwise each leaves when it is ready."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "dtype", np.dtype(self.dtype))
        if self.kind not in KINDS:
            raise InputError(f"kind must be 'samples' or 'lines', not {self.kind!r}")
        if self.dtype not in NATIVE_SET:
            raise InputError(
                f"a stream holds {', '.join(map(str, NATIVE_TYPES + COMPLEX_TYPES))}, not {self.dtype}"
            )
        if self.dtype.kind == "c" and self.kind != "samples":
            raise InputError(f"{self.dtype} values can be samples, but not lines")
        if self.width < 1 or self.bands < 1 or self.width % self.bands:
            raise InputError(f"a row cannot hold {self.width} values in {self.bands} band(s)")

    def __str__(self) -> str:
        bands = f" × {self.bands}" if self.bands > 1 else ""
        return f"{self.kind}, {self.width // self.bands}{bands} {self.dtype}"

    def channel(self, column: int) -> str:
        """A column's name, or its number where it has none."""
        return self.channels[column] if self.channels else str(column)
