"""The line network in PyTorch, and its export as plain arrays."""

from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from streamfilt_nodes.kernels.lines.features import FEATURES, MIXED


class Layer(NamedTuple):
    source: str
    channels: int
    rows: range = range(1)
    """The rows that it reads, counted from its own."""
    columns: int = 1
    """The cells that it reads side by side."""
    pools: bool = False
    """Whether it makes one cell of four."""
    adds: str = ""
    """A layer that is added to the sum; a coarser one is repeated."""
    rectifies: bool = True
    by_pixel: bool = False
    """Whether each of a cell's 4 pixels has its own quarter of the channels, and all share the weights."""


# A cell covers 4 pixels of one row in the fine layers, 16 in the middle ones, and 64 in the coarse ones.
# Context along the row costs no delay, and the past costs none either, so most of the view lies there.
SURVEY = {
    "fine1": Layer("features", 24),
    "fine2": Layer("fine1", 24, range(-1, 2), adds="fine1"),
    "middle1": Layer("fine2", 24, pools=True),
    "middle2": Layer("middle1", 24, range(-2, 3), adds="middle1"),
    "middle3": Layer("middle2", 24, columns=3, adds="middle2"),
    "coarse1": Layer("middle3", 48, pools=True),
    "coarse2": Layer("coarse1", 48, range(-3, 4, 3), adds="coarse1"),
    "coarse3": Layer("coarse2", 48, columns=3, adds="coarse2"),
    "coarse4": Layer("coarse3", 48, range(-16, 1, 8), adds="coarse3"),
    "coarse5": Layer("coarse4", 24, columns=3, rectifies=False),
    "middle4": Layer("middle3", 24, range(-6, 4, 3), adds="coarse5"),
    "middle5": Layer("middle4", 24, columns=3, adds="middle4"),
    "survey": Layer("middle5", 4, rectifies=False),
}
"""`survey`: the log odds that a cell is noisy, the log of its σ, and the log odds that any of it is lost, and
that it lies among dense impulses."""

# Only rows in which something may be lost need these, and only noisy ones need the next.
JUDGE = {
    "middle6": Layer("middle5", 48, rectifies=False),
    "fine3": Layer("fine2", 48, range(-2, 3, 2), adds="middle6"),
    "fine4": Layer("fine3", 48, columns=3, adds="fine3"),
    "context": Layer("fine4", 48, rectifies=False),
    "pixels": Layer("features", 48, adds="context", by_pixel=True),
    "verdict": Layer("pixels", 4, rectifies=False, by_pixel=True),
}
"""`verdict`: the log odds that each pixel is lost."""

FILTER = {
    "hint": Layer("middle3", 48, rectifies=False),
    "filter0": Layer("features", 48, adds="hint"),
    "filter1": Layer("filter0", 48, range(-1, 2), adds="filter0"),
    "filter2": Layer("filter1", 48, columns=3, adds="filter1"),
    "filter3": Layer("filter2", 48, range(-1, 2), adds="filter2"),
    "advice": Layer("fine4", 24, rectifies=False),
    "filter4": Layer("filter3", 24, range(-1, 2), adds="advice"),
    "estimate": Layer("filter4", 4 * (len(MIXED) + 1), columns=3, rectifies=False),
}
"""`estimate`: for each of 4 pixels, the weights of the `MIXED` ones less its median, and what to add."""

LAYERS = SURVEY | JUDGE | FILTER


class Network(torch.nn.Module):
    def __init__(self):
        super().__init__()
        channels = {"features": 4 * FEATURES} | {name: layer.channels for name, layer in LAYERS.items()}
        self.sums = torch.nn.ModuleDict()
        for name, layer in LAYERS.items():
            size = len(layer.rows), 4 if layer.pools else layer.columns
            self.sums[name] = torch.nn.Conv2d(
                channels[layer.source] // (4 if layer.by_pixel else 1),
                layer.channels // (4 if layer.by_pixel else 1),
                size,
                stride=(1, 4 if layer.pools else 1),
                padding=(-layer.rows[0], layer.columns // 2),
                dilation=(layer.rows.step, 1),
            )
            torch.nn.init.zeros_(self.sums[name].bias)
        with torch.no_grad():
            self.sums["estimate"].weight *= 0.1
            self.sums["verdict"].bias[:] = self.sums["survey"].bias[:] = -2

    def _for_cells(self, name, pixels):
        """Weights by row, column, input and output, and biases; those for one pixel are repeated."""
        conv = self.sums[name]
        weights = conv.weight.permute(2, 3, 1, 0)
        if not LAYERS[name].by_pixel:
            return weights, conv.bias
        return torch.block_diag(*[weights[0, 0]] * pixels)[None, None], conv.bias.repeat(pixels)

    def run(self, layers, known):
        """Channels come last throughout, which on a CPU is twice as fast."""
        for name, layer in layers.items():
            source, conv = known[layer.source], self.sums[name]
            if len(layer.rows) == layer.columns == 1:
                source = source.unflatten(2, (-1, conv.stride[1])).flatten(3)
                weights, biases = self._for_cells(name, 4)
                x = functional.linear(source, weights.flatten(0, 2).T, biases)
            else:
                x = conv(source.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
                if x.shape[1] > source.shape[1]:
                    x = x[:, : source.shape[1]]
            if layer.adds:
                other = known[layer.adds]
                x = (
                    (x.unflatten(2, (other.shape[2], -1)) + other.unsqueeze(3)).flatten(2, 3)
                    if other.shape != x.shape
                    else x + other
                )
            known[name] = x.relu() if layer.rectifies else x
        return x

    def forward(self, features, filtered):
        """The verdicts and surveys of all patches, and the estimates for the first `filtered` of them."""
        known = {"features": features.unflatten(2, (-1, 4 * FEATURES))}
        verdict = self.run(SURVEY | JUDGE, known)
        return (
            verdict,
            known["survey"],
            self.run(FILTER, {name: known[name][:filtered] for name in ("features", "middle3", "fine4")}),
        )

    def load(self, path):
        """Take the weights that `export` wrote."""
        with np.load(path) as arrays, torch.no_grad():
            for number, conv in enumerate(self.sums.values(), start=1):
                outputs, inputs = conv.weight.shape[:2]
                weights = torch.from_numpy(arrays[f"weights{number}"][:, :, :inputs, :outputs])
                conv.weight.copy_(weights.permute(3, 2, 0, 1))
                conv.bias.copy_(torch.from_numpy(arrays[f"biases{number}"][:outputs]))

    def export(self, path):
        """Write what `streamfilt_nodes.windows.line_network` reads."""
        numbers = {name: number for number, name in enumerate(["features", *LAYERS])}
        arrays, table = {}, []
        for name, layer in LAYERS.items():
            rows, adds = layer.rows, numbers.get(layer.adds, -1)
            table.append(
                (
                    numbers[layer.source],
                    rows[0],
                    rows.step,
                    layer.pools,
                    adds,
                    layer.rectifies,
                    (name in JUDGE) + 2 * (name in FILTER),
                )
            )
            parts = self._for_cells(name, 2 if name == "pixels" else 4)  # Two pixels fill one tile.
            for kind, part in zip(("weights", "biases"), parts, strict=True):
                arrays[f"{kind}{numbers[name]}"] = part.detach().contiguous().numpy()
        fields = ("source", "top", "step", "pools", "adds", "rectifies", "stage")
        np.savez(path, layers=np.array(table, [(field, "<i4") for field in fields]), **arrays)
