import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import oracles
from oracles import landscape
from streamfilt.testing import check_node
from streamfilt_nodes import IntervalMean, MovingAverage


def choices(result):
    return [event for event in result.events if event.type == "parameters"]


def rmse(result, clean):
    return np.sqrt(np.mean((result.data - clean) ** 2))


def steps_and_waves(kind):
    if kind == "samples":
        return 10.0 * np.random.default_rng(1).integers(0, 4, 60).repeat(50) + 3 * np.sin(
            np.arange(3000) / 20
        )
    row, column = np.ogrid[:96, :96]
    return landscape((96, 96), sigma=0) + 12 * ((row + 2 * column) // 20 % 2)


@given(
    st.tuples(st.integers(1, 20), st.integers(1, 12)),
    st.sampled_from(["samples", "lines"]),
    st.sampled_from([1, 3, 5, 11]),
    st.sampled_from([0, 4, 100]),
)
def test_fixed_parameters_give_the_formulas(shape, kind, window, beta):
    x = np.random.default_rng(shape).integers(0, 30, shape).astype(float)
    np.testing.assert_allclose(
        MovingAverage(window=window)(x, kind).data, oracles.windows(x, window, kind).mean(-1)
    )
    expected = oracles.interval_mean(x, window, beta, kind)
    np.testing.assert_allclose(IntervalMean(window=window, beta=beta)(x, kind).data, expected)


def test_beta_defaults_to_three_noise_levels():
    x = landscape()
    np.testing.assert_allclose(IntervalMean(noise=2)(x, "lines").data, oracles.interval_mean(x, 5, 6))


@pytest.mark.parametrize("kind", ["samples", "lines"])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_auto_comes_within_5_percent_of_the_best_fixed_parameters(kind, offset):
    clean = steps_and_waves(kind) + offset
    if kind == "samples":  # The promise is for the average, so each channel is one trial.
        clean = np.tile(clean[:, None], 4)
    x = clean + np.random.default_rng(0).normal(0, 2, clean.shape)
    windows = (3, 5, 7, 9, 11) if kind == "lines" else range(3, 41, 4)
    fixed = [IntervalMean(window=window, beta=beta) for window in windows for beta in range(3, 13)]
    for auto, rivals in [
        (IntervalMean(window="auto", beta="auto"), fixed),
        (MovingAverage(window="auto"), [MovingAverage(window=window) for window in (1, *windows)]),
    ]:
        assert rmse(auto(x, kind), clean) < 1.05 * min(rmse(node(x, kind), clean) for node in rivals)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_chi_square_takes_the_beta_whose_centred_rho_is_nearest_the_count(offset):
    x = steps_and_waves("lines")[:32] + np.random.default_rng(0).normal(0, 2, (32, 96))
    betas = np.array([3, 4, 5, 6, 7, 8, 10, 12])
    rho = np.array([((x - x.mean()) * (x - oracles.interval_mean(x, 5, beta))).sum() / 4 for beta in betas])
    (event,) = choices(IntervalMean(beta="auto", noise=2, criterion="chi_square")(x + offset, "lines"))
    assert event.values["beta"] == betas[np.abs(rho - x.size).argmin()]
    assert event.values["accepted"] == (np.abs(rho - x.size).min() < 1.96 * np.sqrt(2 * x.size))


def test_each_segment_and_channel_is_filtered_as_its_event_says():
    x = np.random.default_rng(0).normal(0, 1, (250, 2))
    x[:, 1] += 20 * np.sin(np.arange(250) / 2)
    result = MovingAverage(window="auto", noise=1, segment=100)(x, "samples")
    assert [(event.row, event.values["rows"]) for event in choices(result)] == [
        (0, 100),
        (100, 100),
        (200, 50),
    ]
    for event in choices(result):
        assert event.values["window"][0] > 9 > event.values["window"][1]
        for channel, window in enumerate(event.values["window"]):
            rows = slice(event.row, event.row + 100)
            expected = oracles.windows(x[:, channel], window, "samples").mean(-1)
            np.testing.assert_allclose(result.data[rows, channel], expected[rows])


@pytest.mark.parametrize("criterion", ["sure", "chi_square"])
def test_no_noise_means_no_filtering(criterion):
    x = landscape()
    for node in (MovingAverage, IntervalMean):
        assert np.array_equal(node(window="auto", noise=0, criterion=criterion)(x, "lines").data, x)


@pytest.mark.parametrize(
    "node",
    [MovingAverage(window="auto", segment=24, criterion="chi_square"), IntervalMean(beta="auto", segment=40)],
)
def test_choosing_keeps_the_engines_promises(node):
    check_node(node, dtypes=["float64"])


def test_the_interval_filter_gives_the_published_row_on_lena(data):
    clean = np.asarray(Image.open(data / "clean/lena.png"), float)[::2, ::2]
    size = np.sqrt(np.mean(clean**2))
    x = clean + size / 10 * np.random.default_rng(0).standard_normal(clean.shape)
    errors = [
        rmse(IntervalMean(beta=k * size / 10)(x, "lines"), clean) / size for k in np.arange(1.5, 6, 0.5)
    ]
    assert errors == pytest.approx([0.075, 0.065, 0.059, 0.057, 0.058, 0.060, 0.064, 0.067, 0.070], abs=0.002)
