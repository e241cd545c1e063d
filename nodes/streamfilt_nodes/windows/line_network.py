"""Loads the line network, and lays it out in memory for a width. `tools/train_lines` makes its weights."""

from collections.abc import Iterator
from functools import cache, lru_cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from streamfilt.node import Array
from streamfilt_nodes.kernels.lines.features import FEATURES, REACH
from streamfilt_nodes.kernels.lines.network import CELLS, CHANNELS, LAYER, ONE, WEIGHT_BITS
from streamfilt_nodes.kernels.lines.verdicts import Network
from streamfilt_nodes.windows.scan import aligned

# A resumed stream must meet the weights that it began with, so better ones get a new file and a parameter.
_FILE = "denoise/lines_1.npz"
_COARSEST = 64  # pixels in a cell

LOOK_AHEAD = 10
"""Rows. The layers of the file add up to this."""


class Layout(NamedTuple):
    network: Network
    width: int
    """In pixels, filled up to whole cells."""
    size: int
    """Of the memory, in values."""


@cache
def _load() -> tuple[Array, Array]:
    """The layers, but for what depends on the width, and the weights in the order in which they are read."""
    with (resources.files("streamfilt_nodes") / _FILE).open("rb") as file, np.load(file) as stored:
        table, pieces = stored["layers"], list[Array]()
        layers = np.zeros(1 + len(table), LAYER)
        layers[0]["channels"], layers[0]["stride"] = 4 * FEATURES, 4 * FEATURES
        for name in ("source", "top", "step", "adds", "rectifies", "stage"):
            layers[name][1:] = table[name]
        for number, (layer, pools) in enumerate(zip(layers[1:], table["pools"], strict=True), 1):
            weights = stored[f"weights{number}"]
            taps, columns, inputs, outputs = weights.shape
            layer["channels"], layer["weights"] = outputs + -outputs % CHANNELS, sum(map(len, pieces))
            layer["taps"], layer["count"] = taps, columns * inputs
            layer["left"], layer["stride"] = (
                (0, columns * inputs) if pools else (columns // 2 * inputs, inputs)
            )
            pieces += _as_integers(weights.reshape(-1, outputs), stored[f"biases{number}"])
    _schedule(layers)
    weights = aligned((sum(map(len, pieces)),), 0, np.int16)
    return layers, np.concatenate(pieces, out=weights)


def _as_integers(weights: Array, biases: Array) -> Iterator[Array]:
    unit, spare = 2**WEIGHT_BITS, -len(biases) % CHANNELS
    if abs(weights).max() * unit >= 2**15 - 1:
        raise ValueError(f"{_FILE} has a weight that is too large for 16 bits")
    pairs = np.pad(np.rint(weights * unit), [(0, 0), (0, spare)]).reshape(len(weights) // 2, 2, -1)
    biases = np.pad(
        np.rint((biases * ONE + 0.5) * unit), (0, spare)
    )  # With the half, shifts round to nearest.
    for first in range(0, len(biases), CHANNELS):
        yield biases[first : first + CHANNELS].astype(np.int32).view(np.int16)
        yield pairs[..., first : first + CHANNELS].swapaxes(1, 2).astype(np.int16).ravel()


def _schedule(layers: Array) -> None:
    """Work back from the outputs, to the rows of each layer that must be at hand when a row is settled."""
    needed: list[list[int]] = [[] for _ in layers]
    for layer, rows in zip(layers[::-1], needed[::-1], strict=True):
        layer["ahead"], layer["ring"] = max(rows, default=0), np.ptp(rows or [0]) + 1
        # The first stage meets every row, and the others may have to catch up.
        layer["back"] = -min(rows, default=0) if layer["stage"] else -layer["ahead"]
        if layer["taps"]:
            bottom = layer["top"] + (layer["taps"] - 1) * layer["step"]
            needed[layer["source"]] += [layer["top"] - layer["back"], layer["ahead"] + bottom]
            if layer["adds"] >= 0:
                needed[layer["adds"]] += [-layer["back"], layer["ahead"]]
    if layers[0]["ahead"] + REACH != LOOK_AHEAD:
        raise ValueError(f"{_FILE} looks {layers[0]['ahead'] + REACH} rows ahead, not {LOOK_AHEAD}")


@lru_cache(maxsize=16)
def lay_out(width: int) -> Layout:
    layers, weights = _load()
    layers, width, size = layers.copy(), width + -width % _COARSEST, 0
    for layer in layers:
        source = layers[layer["source"]]
        layer["cells"] = (
            source["cells"] * source["channels"] // layer["stride"] if layer["taps"] else width // 4
        )
        layer["coarser"] = 2 * (layer["adds"] >= 0 and layers[layer["adds"]]["cells"] * 4 == layer["cells"])
        # A margin of zeros before each row, and after it enough for the last tile of a layer that pools it.
        layer["pitch"] = (1 + layer["cells"] + 4 * CELLS) * layer["channels"]
        layer["start"] = size + layer["channels"]
        size += (layer["ring"] + 1) * layer["pitch"]
    outputs = np.flatnonzero(np.diff(layers["stage"], append=-1))
    return Layout(Network(layers, weights, outputs), width, int(size))
