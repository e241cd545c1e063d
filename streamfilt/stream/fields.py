"""What is known of a column of typed values, as in Parquet or a data frame, before its values are read."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Field:
    name: str
    dtype: np.dtype[Any] | None = None
    """The type of its numbers; `None` for any other values, which are never filtered."""
    is_label: bool = False
    """It says which row this is, as an index does, so it is no measurement."""
    zoned: bool = False
    """Its dates are in UTC."""
    unit: str = ""
    holds: str = "text"
    """The name of its type, for messages."""
    parts: tuple[str, ...] = ()
    """The names of its channels, if it has an array in each row. The first stands for all in its role."""

    @property
    def channels(self) -> tuple[str, ...]:
        return self.parts or (self.name,)
