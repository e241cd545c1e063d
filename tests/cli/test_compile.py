"""Compiling before it is needed."""

import numpy as np
import pytest

from commands import free_port, read_line, started, streamfilt


@pytest.fixture(autouse=True)
def cold_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMFILT_CACHE", str(tmp_path / "cache"))


def test_a_graph_that_was_compiled_starts_without_compiling(graph_file, tmp_path):
    np.save(tmp_path / "in.npy", np.arange(50, dtype=np.int16))
    path = graph_file("a: {type: read, path: in.npy, kind: samples}", "b: {type: median, input: a}")
    assert "compiling kernels" in streamfilt("compile", path, "--dtype", "int16").stderr
    assert "compiling kernels" not in streamfilt("run", path).stderr


def test_a_live_feed_has_its_kernels_before_any_row_arrives(graph_file):
    feed = f"a: {{type: read, path: 'udp://127.0.0.1:{free_port()}', dtype: int16}}"
    with started("run", graph_file(feed, "b: {type: median, input: a}")) as process:
        assert b"compiling kernels" in read_line(process.stderr)
