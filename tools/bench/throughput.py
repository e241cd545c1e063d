"""Every processing node's throughput with its default parameters, so that no slow kernel hides."""

import time
from functools import cache
from itertools import cycle

import numpy as np

import streamfilt_nodes
from bench.inputs import lines, samples
from bench.race import figure
from streamfilt.node import Processor

LARGE = 1 << 18  # values in a large block
MOST_BLOCKS = 512  # different ones, which then repeat
SECONDS = 0.05  # for one figure
# For any other node, flags would time the slower path round bad values.
GIVEN_FLAGS = ("flag_score", "fractal_restore", "inpaint", "interpolate", "iq_repair", "masked_mean", "tally")
SHAPES = {
    "Lines": ("lines", 1024, LARGE // 1024),
    "1 channel": ("samples", 1, LARGE),
    "16 channels": ("samples", 16, LARGE // 16),
    "16 channels, a row a call": ("samples", 16, 1),
}
RATE = 1000  # rows of samples a second
LEFT_OUT = ("Subgraph",)  # It costs what its nodes do.
PARAMETERS = {
    "Aggregate": {"rows": 100},
    "BandPass": {"low": 20, "high": 80, "rate": 1000},
    "Calibrate": {"polynomials": {"0": [0.02, 9.81]}},
    "ExponentialAverage": {"alpha": 0.1},
    "Fir": {"taps": [1 / 101] * 101},
    "Formula": {"channels": {"y": "sqrt(`0` ** 2 + 1)"}},
    "HighPass": {"cutoff": 50, "rate": 1000},
    "Limit": {"channels": {"0": {"high": 1e9}}},
    "LowPass": {"cutoff": 50, "rate": 1000},
    "Notch": {"frequency": 50, "rate": 1000},
    "RangeDetector": {"range": (0, 0.8)},
    "RateOfChangeDetector": {"max_rate": 200},
    "Regrid": {"rate": 800},
    "Resample": {"up": 3, "down": 2},
    "Select": {"channels": ["0"]},
    "Sos": {"sections": [[0.02, 0.04, 0.02, 1, -1.56, 0.64]] * 2},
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
    arrays = {"rows": data, **dict.fromkeys(node.inputs[1:], data)}
    if node.type_name() in ("iq_detector", "iq_repair"):
        arrays["rows"] = (data + 1j * data[::-1]).astype(np.complex64)
    if node.type_name() in GIVEN_FLAGS:
        arrays["flags"] = mask
    stream = node.stream(kind)
    rate = RATE if kind == "samples" else None

    def block(start, count):
        cut = {name: array[start : start + count] for name, array in arrays.items()}
        if node.type_name() == "flag_score":  # It needs the true mask, which noise nodes add.
            cut["rows"] = streamfilt_nodes.RandomValuedNoise()(cut["rows"], kind)
        return cut

    def push(arrays):
        return len(stream.push(**arrays).data)

    while not push(block(0, min(max(rows, 256), 4096)) | {"rate": rate}):
        pass
    # Some nodes put rows out in groups, so the timing runs from one group to another.
    blocks = cycle([block(start, rows) for start in range(0, len(data) - rows + 1, rows)[:MOST_BLOCKS]])
    while not push(next(blocks)):
        pass
    began, pushed, ready = time.process_time(), 0, 0
    while not ready or time.process_time() - began < seconds:
        ready = push(next(blocks))
        pushed += rows
    return pushed * width / (time.process_time() - began)


def takes(node, kind, width):
    return kind in node.kinds and (node.type_name(), width) not in (("iq", 1), ("spectrum", 16))


class Throughput:
    caption = (
        "Values a second on one core, with 1% impulses. Lines are 1,024 uint8 pixels, and samples float64. "
        f"But for the last column, a block holds {LARGE:,} values."
    )
    headings = ("Node", *SHAPES)

    def __init__(self):
        classes = {name: getattr(streamfilt_nodes, name) for name in streamfilt_nodes.__all__}
        self.names = [
            name for name, cls in classes.items() if issubclass(cls, Processor) and name not in LEFT_OUT
        ]

    def measure(self, name, setting):
        node = getattr(streamfilt_nodes, name)(**PARAMETERS.get(name, {}))
        return {
            heading: throughput(node, *shape, SECONDS * setting.scale) if takes(node, *shape[:2]) else None
            for heading, shape in SHAPES.items()
        }

    def cells(self, result):
        return [figure(rate).strip() if rate else "" for rate in result.values()]
