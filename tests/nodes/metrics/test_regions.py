import numpy as np
import pytest

import oracles
from oracles import landscape
from streamfilt.testing import check_node
from streamfilt_nodes import ErrorScore, ImpulseNoise, Median


@pytest.mark.parametrize("kind", ["samples", "lines"])
def test_edges_are_the_fifth_of_the_reference_that_varies_most(kind):
    clean = landscape()
    spread = oracles.windows(clean, 5, kind).var(axis=-1)
    edges = spread > np.quantile(spread, 0.8)
    metrics = ErrorScore(region="edges")(clean + spread, kind, reference=clean).metrics
    assert metrics["values"] == round(clean.size / 5)
    assert metrics["mae"] == pytest.approx(spread[edges].mean(), rel=0.005)


def test_damaged_values_are_those_that_noise_nodes_hit():
    clean = landscape()
    noisy = ImpulseNoise(p=0.1)(clean, "lines")
    filtered = Median()(noisy)
    metrics = ErrorScore(region="damaged")(filtered, reference=clean).metrics
    assert metrics["mae"] == pytest.approx(np.abs(filtered.data - clean)[noisy.truth].mean())


def test_without_a_true_mask_the_flags_say_what_is_damaged():
    metrics = ErrorScore(region="damaged")([1.0, 5, 9], flags=[0, 1, 0], reference=np.zeros(3)).metrics
    assert (metrics["values"], metrics["mae"]) == (1, 5)


@pytest.mark.parametrize("region", ["edges", "damaged"])
def test_regions_keep_the_engines_promises(region):
    check_node(ErrorScore(region=region, every=50), dtypes=["float64"])
