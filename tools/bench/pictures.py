"""Races of `denoise` on lines, and of its network."""

import sys
from functools import partial
from importlib import resources

import numpy as np

import streamfilt
from bench.inputs import lines
from bench.kernels import SIDE, race, scipy_median
from bench.machine import TOOLS
from bench.race import Case, installed
from streamfilt_nodes.kernels.lines.features import FEATURES
from streamfilt_nodes.kernels.lines.network import CHANNELS, ONE, row_of, run_layers
from streamfilt_nodes.windows.line_network import lay_out


def against_median(data):
    installed("scipy")
    peer = partial(scipy_median, data[: len(data) // 4], 3)
    return race(data, partial(streamfilt.denoise, data, "lines"), {"SciPy, 3×3 median": peer}, 7, 0.25)


def synthetic(setting, **damage):
    return against_median(lines(setting.size(SIDE, 64), SIDE, **damage))


def photograph(setting):
    installed("skimage")
    from skimage.data import camera

    return against_median(np.pad(camera(), (0, SIDE - 512), "symmetric")[: setting.size(SIDE, 64)])


def network(setting):
    """Every layer on every row. Both sides are given the features."""
    installed("torch")
    import torch

    sys.path.append(str(TOOLS.parent))
    from tools.train_lines.model import Network

    torch.set_num_threads(1)
    model, height = Network().to(memory_format=torch.channels_last), 64
    model.load(resources.files("streamfilt_nodes") / "denoise/lines_1.npz")
    (layers, weights, outputs), width, size = lay_out(SIDE // 192 * 192)
    features = np.random.default_rng(0).integers(-ONE // 4, ONE // 4, (height, width * FEATURES), np.int16)
    given, span = torch.from_numpy(features / np.float32(ONE))[None], (0, height - 1)
    memory, taps, ahead = np.zeros(size, np.int16), np.zeros(8, int), layers[0]["ahead"]
    starts = [row_of.py_func(layers[0], y, span) for y in range(height)]

    def ours():
        done = np.zeros(len(layers), int)
        for y in range(-ahead, height):
            if y + ahead < height:
                memory[starts[y + ahead] :][: features.shape[1]] = features[y + ahead]
            for stage in range(len(outputs) if y >= 0 else 1):
                run_layers(memory, done, layers, weights, taps, y, span, stage, (0, width))
        return memory[row_of.py_func(layers[outputs[-1]], height - 1, span) :][: width // 4 * CHANNELS] / ONE

    def peer():
        with torch.inference_mode():
            return model(given, 1)[2][0, -1].numpy().ravel()

    np.testing.assert_allclose(ours(), peer(), atol=0.1)
    return race(features[:, :width], ours, {"PyTorch, float32": peer}, 21)


CASES = {
    "Lines with no damage, a calm scene": Case(partial(synthetic, impulses=0, bad_rows=0), 10),
    "Lines with no damage, a photograph": Case(photograph, 10),
    "Lines, 1% impulses and 2% bad rows": Case(synthetic, 2),
    "The line network alone": Case(network, 2),
}
