"""Writes the values that have changed into the variables that they came from."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from streamfilt.node import REPAIRED, Array, Block
from streamfilt_nodes.io.formats.containers.saved import AS_READ, ROW, Original
from streamfilt_nodes.io.formats.containers.variables import Rows, Variable
from streamfilt_nodes.io.formats.spool import Spool
from streamfilt_nodes.io.formats.tables.text.retype import has_changed

_PIECE_VALUES = 1 << 18


def has_all_rows(spool: Spool, original: Original) -> bool:
    row = 0
    for block in spool:
        if not np.array_equal(np.asarray(block.extras.get(ROW, ())), original.marks(row, row + block.rows)):
            return False
        row += block.rows
    return row == original.rows


def pieces(
    spool: Spool, rows: Rows, parts: Callable[[Block], list[Array]]
) -> Iterator[tuple[int, list[Array]]]:
    """The first row and the `parts` of each piece. Other blocks give the same pieces, and the same file."""
    blocks, held = iter(spool), list[list[Array]]()
    for start, stop in rows.spans(max(1, _PIECE_VALUES // next(iter(spool)).data.shape[1])):
        count = sum(len(one[0]) for one in held)
        while count < stop - start:
            held.append(parts(next(blocks)))
            count += len(held[-1][0])
        joined = [np.concatenate(part) if len(part) > 1 else part[0] for part in zip(*held, strict=True)]
        held = [[part[stop - start :] for part in joined]]
        yield start, [part[: stop - start] for part in joined]


def patch(
    variables: Mapping[str, Variable],
    original: Original,
    spool: Spool,
    add_flags: Callable[[Variable], Variable] | None,
) -> int:
    """Returns how many new values were left out, since a fill value stands in their place."""
    targets = [
        (Rows(variables[path], axis, framed), columns) for path, axis, framed, columns in original.targets
    ]
    flagged = {
        rows: Rows(add_flags(rows.variable), rows.axis, rows.is_framed) for rows, _ in targets if add_flags
    }
    left = 0
    for start, parts in pieces(
        spool, targets[0][0], lambda b: [b.data, np.asarray(b.extras[AS_READ]), b.all_flags()]
    ):
        at = 0
        for rows, columns in targets:
            width = rows.width if columns is None else len(columns)
            new, old, flags = (_spread(part[:, at : at + width], columns, rows.width) for part in parts)
            at += width
            if (changed := has_changed(new, old)).any():
                stored = rows.stored(start, start + len(new)).copy()
                kept = changed & rows.variable.is_fill(stored)
                changed &= ~kept
                stored[changed] = rows.variable.pack(new[changed], stored[changed])
                if changed.any():
                    rows.store(start, stored)
                left += int(kept.sum())
                flags = np.where(kept, flags & ~np.uint8(REPAIRED), flags)
            if flagged:
                flagged[rows].store(start, flags)
    return left


def _spread(values: Array, columns: list[int] | None, width: int) -> Array:
    """Among all of a variable's columns, with zeros in the others."""
    if columns is None:
        return values
    spread = np.zeros((len(values), width), values.dtype)
    spread[:, columns] = values
    return spread
