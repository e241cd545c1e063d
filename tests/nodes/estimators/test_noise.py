import numpy as np
import pytest

import oracles
from oracles import landscape
from streamfilt_nodes import DftNoiseEstimator, IntervalMean, ReductionNoiseEstimator, RobustNoiseEstimator

ESTIMATORS = [DftNoiseEstimator(), ReductionNoiseEstimator(form="residual"), RobustNoiseEstimator()]
SHAPES = {"samples": (4096,), "lines": (256, 256)}
each_kind = pytest.mark.parametrize("kind", SHAPES)


def level(node, x, kind):
    return node(x, kind).metrics["noise_level"]


def test_the_dft_estimates_are_mean_powers_around_the_nyquist_frequency():
    x = landscape((60, 90))
    power = np.abs(np.fft.fft(x[0])) ** 2 / 90
    assert level(DftNoiseEstimator(), x[0], "samples") ** 2 == pytest.approx(power[45 - 27 : 45 + 28].mean())
    power, (down, across) = np.abs(np.fft.fft2(x)) ** 2 / x.size, np.ogrid[-30:30, -45:45]
    assert level(DftNoiseEstimator(), x, "lines") ** 2 == pytest.approx(
        power[down**2 + across**2 <= 36].mean()
    )


@pytest.mark.parametrize(
    ("kind", "x", "q"), [("lines", landscape(), 1 / 9), ("samples", landscape()[0], 1 / 3)]
)
def test_the_reduction_estimates_equal_their_formulas(kind, x, q):
    means = oracles.windows(x, 3, kind).mean(-1)
    assert level(ReductionNoiseEstimator(), x, kind) ** 2 == pytest.approx((x.var() - means.var()) / (1 - q))
    residual = level(ReductionNoiseEstimator(form="residual"), x, kind)
    assert residual**2 == pytest.approx(np.mean((x - means) ** 2) / (1 - q))


@each_kind
@pytest.mark.parametrize("node", ESTIMATORS, ids=lambda node: node.type_name())
def test_white_noise_is_measured_at_any_offset_and_with_values_missing(node, kind):
    random = np.random.default_rng(0)
    x = 1e6 + random.normal(0, 2, SHAPES[kind])
    x[random.random(x.shape) < 0.01] = np.nan
    result = node(x, kind)
    assert result.metrics["noise_level"] == pytest.approx(2, rel=0.06)
    assert np.array_equal(result.data, x, equal_nan=True)


@pytest.mark.parametrize("node", ESTIMATORS, ids=lambda node: node.type_name())
def test_each_segment_sends_a_level_for_each_channel_and_none_for_a_dead_one(node):
    x = np.random.default_rng(0).normal(0, 1, (700, 3)) * [1, 10, np.nan]
    events = [event for event in node(x, "samples").events if event.type == "noise"]
    assert [(event.row, event.values["rows"]) for event in events] == [(0, 256), (256, 256), (512, 188)]
    assert events[1].values["noise_level"] == [pytest.approx(1, rel=0.2), pytest.approx(10, rel=0.2), None]


@each_kind
def test_the_robust_estimate_ignores_spikes_steps_and_damaged_rows(kind):
    random = np.random.default_rng(0)
    x = random.normal(0, 2, SHAPES[kind]) + 500 * (random.random(SHAPES[kind]) < 0.02)
    x += 100 * (np.indices(x.shape).sum(axis=0) // 70 % 2)
    x[7::25] = random.uniform(0, 255, x[7::25].shape)
    assert level(RobustNoiseEstimator(), x, kind) == pytest.approx(2, rel=0.15)


def test_wide_lines_are_measured_in_odd_and_even_columns_alike():
    x = np.random.default_rng(0).normal(0, 2, (64, 2000))
    assert level(RobustNoiseEstimator(), x, "lines") == pytest.approx(2, rel=0.05)
    x[:, 1::2] *= 1.5
    both = [level(RobustNoiseEstimator(), x[:, start:], "lines") for start in (0, 1)]
    assert both[0] == pytest.approx(both[1], rel=0.04)


def test_a_no_data_border_does_not_lower_the_robust_estimate():
    x = landscape((64, 300))
    x[:, :100] = x[:, 200:] = 0
    assert level(RobustNoiseEstimator(), x, "lines") == pytest.approx(3, rel=0.1)


@each_kind
def test_auto_follows_a_level_that_drifts(kind):
    shape = (20_000,) if kind == "samples" else (1200, 64)
    sigma = np.geomspace(1, 10, shape[0])
    x = (sigma * np.random.default_rng(0).standard_normal(shape).T).T
    events = [
        event for event in IntervalMean(window=3, beta="auto")(x, kind).events if event.type == "parameters"
    ]
    for event in events:
        assert event.values["noise_level"] == pytest.approx(
            sigma[event.row + event.values["rows"] // 2], rel=0.2
        )
    assert events[-1].values["beta"] > 5 * events[0].values["beta"]
