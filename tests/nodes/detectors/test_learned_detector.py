from importlib import resources

import numpy as np
import pytest

from pictures import as_bytes, calm, landscape, psnr, reported, with_fade
from streamfilt.node import DAMAGED, LINE, REPAIRED, SUSPECT
from streamfilt_nodes import LearnedDetector, LearnedFilter
from streamfilt_nodes.kernels.lines.features import FEATURES
from streamfilt_nodes.kernels.lines.network import ONE, row_of, run_layers
from streamfilt_nodes.windows.line_network import lay_out


def plain_network(features):
    """Every layer of the stored network, in floats, on a whole picture at once."""
    stored = np.load(resources.files("streamfilt_nodes") / "denoise/lines_1.npz")
    outputs, height = [features], len(features)
    for number, layer in enumerate(stored["layers"], 1):
        weights = stored[f"weights{number}"]
        taps, columns, inputs, _ = weights.shape
        source = outputs[layer["source"]].reshape(height, -1, inputs)
        side, step = (0, columns) if layer["pools"] else (columns // 2, 1)
        padded = np.pad(source, [(32, 32), (side, side), (0, 0)])
        total = stored[f"biases{number}"] + sum(
            padded[32 + layer["top"] + tap * layer["step"] :][:height, x : x + source.shape[1] : step]
            @ weights[tap, x]
            for tap in range(taps)
            for x in range(columns)
        )
        if layer["adds"] >= 0:
            other = outputs[layer["adds"]]
            total += other.repeat(max(total.size // other.size, 1), axis=1).reshape(total.shape)
        outputs.append(np.maximum(total, 0) if layer["rectifies"] else total)
    return outputs


def test_the_kernel_gives_what_the_plain_network_does_even_when_it_has_to_catch_up():
    height, span, ((layers, weights, outputs), _, size) = 40, (0, 39), lay_out(192)
    features = np.random.default_rng(0).integers(-ONE // 4, ONE // 4, (height, 192 * FEATURES))
    expected = plain_network(features / ONE)
    memory, done, taps = np.zeros(size, np.int16), np.zeros(len(layers), int), np.zeros(8, int)
    for y in range(-layers[0]["ahead"], height):
        if (new := y + layers[0]["ahead"]) < height:
            memory[row_of.py_func(layers[0], new, span) :][: features.shape[1]] = features[new]
        for stage, number in enumerate(outputs if y in (0, 1, 3, 20, 39) else outputs[:1]):
            run_layers(memory, done, layers, weights, taps, y, span, stage, (0, 192))
            if y >= 0:
                right, start = expected[number][y], row_of.py_func(layers[number], y, span)
                cells = memory[start : start + 24 * len(right)].reshape(-1, 24) / ONE
                np.testing.assert_allclose(cells[:, : right.shape[1]], right, atol=0.08)


def damaged():
    picture = with_fade(landscape(), slice(70, 90), 30)
    picture[30:33, 40:120], picture[50, 20] = 250, 255
    return picture


def test_it_tells_replaced_pixels_from_impulses_and_from_noise():
    result = LearnedDetector()(damaged(), "lines")
    assert (result.flags[30:33, 42:118] == LINE).all()
    assert result.flags[50, 20] == 0
    assert np.mean(result.flags[75:88] == SUSPECT) > 0.9
    events = [event for event in result.events if event.type == "line"]
    assert {event.row for event in events if event.values["damage"] == "replaced"} - {*range(70, 75)} == {
        30,
        31,
        32,
    }
    assert {event.row for event in events if event.values["damage"] == "noisy"} >= set(range(75, 89))
    assert np.allclose(
        np.median([reported(result)[row] for row in (30, 31, 32)], axis=0), [[40, 120]], atol=2
    )


def test_the_filter_changes_noisy_rows_only():
    result = LearnedFilter()(damaged(), "lines")
    changed = result.data != damaged()
    assert (result.flags[changed] == LINE | REPAIRED).all()
    assert not changed[:66].any()
    assert not changed[94:].any()
    assert psnr(result.data[75:90], landscape()[75:90]) > psnr(damaged()[75:90], landscape()[75:90]) + 7


def test_noise_is_filtered_from_the_first_row_on():
    noisy = with_fade(landscape(), slice(0, 24), 30)
    assert (
        psnr(LearnedFilter()(noisy, "lines").data[:6], landscape()[:6]) > psnr(noisy[:6], landscape()[:6]) + 6
    )


def test_bands_share_their_evidence_and_a_sound_band_is_spared():
    bands = [landscape() + 0.0 for _ in range(3)]
    bands[0][60] += 70
    bands[1][60] += 6
    alone = LearnedDetector()(as_bytes(bands[1]), "lines").flags[60]
    together = LearnedDetector()(as_bytes(np.dstack(bands)), "lines").flags[60]
    assert np.mean(together[:, 1] & DAMAGED > 0) > np.mean(alone & DAMAGED > 0) + 0.1
    assert np.mean(together[:, 2] & DAMAGED > 0) < 0.05


def test_a_faint_line_on_a_black_sky_is_only_suspect():
    sky = calm(level=6)
    sky[40, 20:110] += 20
    assert set(LearnedDetector()(sky, "lines").flags[40, 25:105]) == {SUSPECT}


@pytest.mark.parametrize("sigma", [2, 6])
def test_it_reports_the_noise_of_the_calm_rows(sigma):
    picture = with_fade(with_fade(landscape(256), slice(None), sigma), slice(200, 220), 30, seed=1)
    level = LearnedDetector()(picture, "lines").events[-1].values["noise_level"]
    assert level == pytest.approx(np.hypot(sigma, 1), rel=0.3)
