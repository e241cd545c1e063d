"""`denoise` on radio samples. `pytest -s` shows the figures."""

import numpy as np
import pytest

import streamfilt
from commands import streamfilt as command
from radio import SIGNALS, best_blanker, decibels, received
from streamfilt import MISSING, REPAIRED
from streamfilt.graph.planner import make_plan
from streamfilt.testing import check_node
from streamfilt_nodes import Denoise, Iq, IqDetector, LowPass, Read

WHITE = ("QPSK, 1 sample a symbol", "noise")  # No neighbour tells anything, so a blanker cannot be beaten.


@pytest.mark.parametrize("name", SIGNALS)
def test_it_beats_the_best_blanker_and_changes_no_good_sample(name):
    clean, damaged = received(name)
    result = streamfilt.denoise(damaged).data
    ours, blanker = decibels(clean, result), best_blanker(clean, damaged)
    print(f"{name}: {ours:.1f} dB, and blanking {blanker:.1f} dB")
    assert ours > blanker + (-1 if name in WHITE else 3)
    np.testing.assert_array_equal(result[clean == damaged], clean[clean == damaged])
    for floor in (0, 0.3):
        assert not streamfilt.denoise(received(name, floor=floor, seed=1)[0]).flags.any()


@pytest.mark.parametrize("settings", [{}, {"max_delay": 3, "replace": "none"}], ids=str)
def test_it_conforms(settings):
    check_node(Denoise(iq=True, **settings), kinds=["samples"], dtypes=["int16", "complex64"])


def test_a_short_gap_is_filled_along_the_carrier_and_a_long_one_is_left():
    tone = np.exp(0.9j * np.arange(3000))
    holed = tone.copy()
    holed[1000:1004] = holed[2000:2040] = np.nan
    result = streamfilt.denoise(holed)
    np.testing.assert_allclose(result.data[:2000], tone[:2000], atol=0.01)
    assert set(result.flags[1000:1004]) == {MISSING | REPAIRED}
    assert set(result.flags[2000:2040]) == {MISSING}


def test_the_last_bit_of_a_quiet_converter_is_no_impulse():
    counts = np.rint(np.random.default_rng(0).normal(0, 0.2, (20_000, 2))).astype(np.int16)
    assert not streamfilt.denoise(counts, "samples", iq=True).flags.any()


def test_a_file_and_a_pipe_give_what_the_array_gives(tmp_path):
    _, damaged = received("FM", 4000)
    damaged.tofile(tmp_path / "in.bin")
    expected = streamfilt.denoise(damaged).data.tobytes()
    command("denoise", "in.bin", "--dtype", "complex64", "-o", "out.bin", "--report", "r.html", cwd=tmp_path)
    assert (tmp_path / "out.bin").read_bytes() == expected
    assert (
        command("denoise", "-", "--dtype", "complex64", "-o", "-", input=damaged.tobytes()).stdout == expected
    )


@pytest.mark.parametrize(
    ("between", "settings", "is_radio"),
    [
        (LowPass(0.2, rate=1), {}, True),
        (Iq(), {}, True),
        (Iq("magnitude"), {}, False),
        (Iq("pairs"), {"iq": False}, False),
        (Iq("pairs"), {"recipe": 1}, False),
    ],
)
def test_the_plan_for_a_feed_follows_from_what_is_declared(between, settings, is_radio):
    graph = streamfilt.Graph()
    graph.add("between", between, graph.add("read", Read(path="-", dtype="complex64")))
    graph.add("clean", Denoise(**settings), "between")
    steps = make_plan(graph, is_here=lambda worker: False).steps.values()
    assert any(isinstance(step.node, IqDetector) for step in steps) == is_radio


def test_settings_for_channels_are_refused_rather_than_ignored():
    with pytest.raises(streamfilt.InputError, match="not for radio"):
        streamfilt.denoise(np.ones(9, complex), channels={0: {"max_gap": 2}})
