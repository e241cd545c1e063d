"""Gives each number of a line the line's stamp, which only the last of them carries."""

import re
from typing import Any, cast

import numpy as np

from streamfilt.node import Array, Block, State, Text
from streamfilt_nodes.io.formats.tables.text.format import STAMP
from streamfilt_nodes.io.formats.tables.text.records import Typed

_STAMP = re.compile(rb" (-?\d{1,19})\s*$")


def whole_lines(block: Block, state: State) -> Block:
    """The rows of each line whose last number has come. At a break, all that still wait."""
    if block.rows and "influx.place" not in block.extras:
        return block
    waiting: dict[int, list[Any]] = state.setdefault("lines", {})
    ready = []
    if block.rows:
        places, times = (np.asarray(block.extras[name]).tolist() for name in ("influx.place", "time"))
        names, parts = cast(Text, block.extras["column.series"]), Typed.of(block).record
        for (line, place, count), *row in zip(places, block.data.tolist(), times, names, parts, strict=True):
            waiting.setdefault(line, []).append([place, *row])
            if len(waiting[line]) == count:
                ready.append(sorted(waiting.pop(line)))
    if block.ends:
        ready += map(sorted, waiting.values())
        waiting.clear()
    if not ready:
        return Block(block.start, block.data[:0])
    _, values, times, series, _ = zip(*(row for rows in ready for row in rows), strict=True)
    stamps = [found[1] if (found := _STAMP.search(rows[-1][-1])) else b"" for rows in ready for _ in rows]
    extras: dict[str, Array | Text] = {
        "time": np.array(times),
        "column.series": Text.of(series),
        STAMP: np.array(stamps, str),
    }
    return Block(block.start, np.array(values, block.data.dtype), extras=extras)
