"""What the nodes that pick and combine channels share."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from streamfilt.node import MISSING, REPAIRED, Array, Block, Flags, InputError, StreamInfo, is_bad


def names_of(info: StreamInfo) -> list[str]:
    return list(map(info.channel, range(info.width)))


def column_of(name: str, info: StreamInfo) -> int:
    """Channels that have no names go by their numbers, from 0."""
    names = names_of(info)
    if name not in names:
        by_lower = {known.lower(): known for known in names}
        near = difflib.get_close_matches(name.lower(), by_lower, n=1)
        hint = f"did you mean '{by_lower[near[0]]}'?" if near else f"the stream has {', '.join(names):.200}"
        raise InputError(f"there is no channel '{name}'; {hint}")
    return names.index(name)


def drawn_from(block: Block, data: Array, sources: Sequence[Sequence[int]]) -> Block:
    """The block with new columns, each flagged as the old columns that `sources` lists for it."""
    flags = None if block.flags is None else _combined(block.flags, sources)
    extras = block.extras
    if (truth := extras.get("truth")) is not None:
        extras = {**extras, "truth": _combined(np.asarray(truth, np.uint8), sources) > 0}
    return replace(block, data=data, flags=flags, extras=extras)


def _combined(flags: Flags, sources: Sequence[Sequence[int]]) -> Flags:
    """A value counts as repaired only if none of its sources is still damaged."""
    if all(len(columns) == 1 for columns in sources):
        return flags.take([columns[0] for columns in sources], axis=1)
    made = np.zeros((len(flags), len(sources)), np.uint8)
    bad = is_bad(flags)
    for new, columns in enumerate(sources):
        left = np.zeros(len(flags), np.bool_)
        for column in columns:
            made[:, new] |= flags[:, column]
            left |= bad[:, column]
        made[left, new] &= ~np.uint8(REPAIRED)
    return made


def flag_undefined(block: Block) -> Block:
    """The block with each result that is not finite flagged `MISSING`."""
    if (finite := np.isfinite(block.data)).all():
        return block
    flags = block.all_flags()
    return replace(block, flags=np.where(finite, flags, flags & ~np.uint8(REPAIRED) | MISSING))


def numbers_of(block: Block, column: int) -> Array:
    """A column in float64. A missing value is NaN, since a mark such as -9999 means nothing once scaled."""
    values = block.data[:, column].astype(np.float64)
    if block.flags is not None:
        values[block.flags[:, column] & (MISSING | REPAIRED) == MISSING] = np.nan
    return values


def with_units(info: StreamInfo, units: Mapping[str, str]) -> StreamInfo:
    known = list(info.units or [""] * info.width)
    for name, unit in units.items():
        known[column_of(name, info)] = unit
    return replace(info, units=tuple(known) if any(known) else ())
