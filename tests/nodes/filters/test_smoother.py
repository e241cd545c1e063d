"""What every filter that computes in float64 does with awkward input."""

import numpy as np
import pytest

import streamfilt_nodes as nodes
from streamfilt.node import MISSING, REPAIRED

FILTERS = [
    nodes.HyperbolicMean(),
    nodes.PowerMean(),
    nodes.GeometricMean(),
    nodes.GaussianMean(),
    nodes.GaussianGeometricMean(),
    nodes.CenterWeightedMedian(),
    nodes.AdaptiveMedian(noise=1),
    nodes.DoubleWindowMean(noise=1),
    nodes.ModifiedSigma(noise=1),
    nodes.MovingAverage(),
    nodes.IntervalMean(noise=1),
]
CHOOSERS = [nodes.MovingAverage(window="auto"), nodes.IntervalMean(window="auto", beta="auto")]


def name(node):
    return node.type_name()


@pytest.mark.parametrize("node", FILTERS + CHOOSERS, ids=name)
def test_a_value_that_is_not_finite_is_left_out_and_filled(node):
    x = np.ones(50)
    x[[10, 30]] = np.nan, np.inf
    result = node(x)
    assert (result.data == 1).all()
    assert np.array_equal(result.flags, ~np.isfinite(x) * (MISSING | REPAIRED))


@pytest.mark.parametrize("node", FILTERS + CHOOSERS, ids=name)
def test_a_dead_sensor_stays_missing(node):
    result = node(np.r_[np.full(20, 5.0), np.full(200, np.nan)])
    assert np.isnan(result.data[60:]).all()
    assert (result.flags[60:] == MISSING).all()


@pytest.mark.parametrize("node", FILTERS, ids=name)
def test_an_outlier_is_forgotten_once_it_has_left_the_window(node):
    x = np.random.default_rng(0).normal(20, 1, 60)
    hit = x.copy()
    hit[10] = 1e10
    assert np.array_equal(node(hit).data[13:], node(x).data[13:])


@pytest.mark.parametrize("node", FILTERS, ids=name)
@pytest.mark.parametrize("dtype", ["uint16", "int16", "int32", "float32"])
def test_a_run_of_ones_keeps_its_value_and_type(node, dtype):
    out = node(np.ones((9, 7), dtype), "lines").data
    assert out.dtype == dtype
    assert (out == 1).all()
