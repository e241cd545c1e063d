"""Every processing node's throughput with its default parameters, so that no slow kernel hides."""

import time
from functools import cache

import streamfilt_nodes
from bench.inputs import lines, samples
from bench.race import figure
from streamfilt.node import Processor

LARGE = 1 << 18  # values in a large block
SECONDS = 0.03  # for one figure
SHAPES = {
    "Lines, large": ("lines", 1024, LARGE // 1024),
    "1 line": ("lines", 1024, 1),
    **{
        f"{channels:,} ch., {rows or 'large'}": ("samples", channels, rows or LARGE // channels)
        for channels in (1, 16, 1000)
        for rows in (None, 64, 1)
    },
}


@cache
def damaged(kind, width):
    """A large block, and where it is damaged."""
    make, clean = (lines, {"bad_rows": 0}) if kind == "lines" else (samples, {})
    data = make(LARGE // width, width)
    return data, data != make(LARGE // width, width, impulses=0, **clean)


def throughput(node, kind, width, rows, seconds):
    """Values a second of processor time, in a stream that has filled its look-ahead."""
    data, mask = damaged(kind, width)
    # Only repairs and scores are given flags; for the rest they would time the path round bad values.
    flagged = node.type_name() in (
        "inpaint",
        "interpolate",
        "masked_mean",
        "fractal_restore",
        "flag_score",
        "tally",
    )
    arrays = {"rows": data, **dict.fromkeys(node.inputs[1:], data)} | ({"flags": mask} if flagged else {})
    stream = node.stream(kind)

    def push(start, count):
        return len(stream.push(**{name: array[start : start + count] for name, array in arrays.items()}).data)

    while not push(0, min(max(rows, 256), 4096)):
        pass
    # Some nodes put rows out in groups, so the timing runs from one group to another.
    while not push(0, rows):
        pass
    began, pushed, ready = time.process_time(), 0, 0
    while not ready or time.process_time() - began < seconds:
        ready = push(pushed % (len(data) - rows + 1), rows)
        pushed += rows
    return pushed * width / (time.process_time() - began)


class Throughput:
    caption = (
        "Values a second on one core, with 1% impulses. Lines are 1,024 uint8 pixels, and samples float64. "
        f"A heading gives the channels, then the rows in a block; a large block holds {LARGE:,} values."
    )
    headings = ("Node", *SHAPES)

    def __init__(self):
        classes = {name: getattr(streamfilt_nodes, name) for name in streamfilt_nodes.__all__}
        self.names = [
            name for name, cls in classes.items() if issubclass(cls, Processor) and name != "Subgraph"
        ]

    def measure(self, name, setting):
        node = getattr(streamfilt_nodes, name)()
        return {
            heading: throughput(node, *shape, SECONDS * setting.scale) if shape[0] in node.kinds else None
            for heading, shape in SHAPES.items()
        }

    def cells(self, result):
        return [figure(rate).strip() if rate else "" for rate in result.values()]
