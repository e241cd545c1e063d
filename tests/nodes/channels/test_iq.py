"""Complex samples: the node that converts them, and their way through the engine."""

import numpy as np
import pytest

import streamfilt
from commands import streamfilt as command
from streamfilt import MISSING, REPAIRED, SPIKE, InputError, StreamfiltError
from streamfilt.runtime.worker.samplers import Request, Sample, Sampler
from streamfilt.stream import Block, StreamInfo
from streamfilt.testing import check_node
from streamfilt_nodes import ErrorScore, Iq, Median, Read, Write

Z = np.random.default_rng(0).normal(size=(300, 2)).astype(np.float32).view(np.complex64)[:, 0]
PAIRS = np.column_stack([Z.real, Z.imag])


@pytest.mark.parametrize("given", [Z, PAIRS], ids=["complex", "pairs"])
@pytest.mark.parametrize(
    ("to", "expected"),
    [("complex", Z), ("pairs", PAIRS), ("magnitude", abs(Z)), ("power", abs(Z) ** 2), ("phase", np.angle(Z))],
)
def test_either_form_converts(given, to, expected):
    result = Iq(to)(given).data
    assert result.dtype == expected.dtype
    np.testing.assert_allclose(result.reshape(expected.shape), expected, rtol=1e-6)


@pytest.mark.parametrize("to", ["complex", "pairs", "phase"])
def test_it_conforms_for_real_and_complex_types(to):
    check_node(Iq(to))


def test_a_pair_is_repaired_only_if_neither_part_is_still_damaged():
    flags = [[SPIKE | REPAIRED, 0], [SPIKE | REPAIRED, SPIKE], [0, 0]]
    result = Iq()([[1, 2], [3, 4], [5, np.nan]], flags=flags)
    assert result.flags.ravel().tolist() == [SPIKE | REPAIRED, SPIKE, MISSING]


def test_a_node_that_does_not_say_so_refuses_complex_samples():
    with pytest.raises(InputError, match="median takes real values, not complex64: put an iq node"):
        Median()(Z)
    with pytest.raises(InputError, match="error_score takes real values"):
        ErrorScore()(Z.real, reference=Z)
    with pytest.raises(InputError, match="not lines"):
        Iq()(Z.reshape(30, 10), "lines")


def copy(source, target, **reading):
    graph = streamfilt.Graph()
    graph.add(
        "write", Write(path=target), graph.add("iq", Iq(), graph.add("read", Read(path=source, **reading)))
    )
    streamfilt.run(graph)


def test_files_hold_complex_samples_or_say_how_to_convert(tmp_path):
    Z.tofile(tmp_path / "a.raw")
    copy(tmp_path / "a.raw", tmp_path / "b.sfr", dtype="complex64")
    copy(tmp_path / "b.sfr", tmp_path / "c.npy")
    copy(tmp_path / "c.npy", tmp_path / "d.raw")
    np.testing.assert_array_equal(np.load(tmp_path / "c.npy")[:, 0], Z)
    assert (tmp_path / "d.raw").read_bytes() == Z.tobytes()
    with pytest.raises(StreamfiltError, match=r"cannot hold complex samples: write \.npy"):
        copy(tmp_path / "c.npy", tmp_path / "e.csv")


def test_they_cross_a_link_and_are_reported(tmp_path, graph_file):
    np.save(tmp_path / "in.npy", Z)
    path = graph_file(
        "read: {type: read, path: in.npy}",
        "iq: {type: iq, input: read, worker: other}",
        "write: {type: write, input: iq, path: out.npy}",
    )
    done = command("run", path, "--report", tmp_path / "report.html")
    assert "Warning" not in done.stderr
    assert "<svg" in (tmp_path / "report.html").read_text()
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), Z)


def test_the_live_page_gets_their_magnitude():
    sampler = Sampler(Request())
    sampler.offer(Block(0, Z[:, None]), StreamInfo("samples", Z.dtype, 1))
    np.testing.assert_array_equal(Sample(*sampler.collect()).data[:, 0], abs(Z))
