"""Flags the values that the user calls missing, in formats that hold numbers rather than text."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from streamfilt.node import MISSING, Array, Block, InputError, StreamInfo


def flag_missing(items: Iterator[StreamInfo | Block], marks: Sequence[str]) -> Iterator[StreamInfo | Block]:
    numbers = np.array([_number(mark) for mark in marks])
    for item in items:
        if isinstance(item, Block) and (found := np.isin(item.data, _as_stored(numbers, item))).any():
            yield replace(item, flags=item.all_flags() | found * np.uint8(MISSING))
        else:
            yield item


def _number(mark: str) -> float:
    try:
        return float(mark)
    except ValueError:
        raise InputError(f"the input is not text, so --missing takes numbers, not {mark!r}") from None


def _as_stored(numbers: Array, block: Block) -> Array:
    """In float32, -99.9 is another number."""
    with np.errstate(over="ignore"):
        return numbers.astype(block.data.dtype) if block.data.dtype.kind == "f" else numbers
