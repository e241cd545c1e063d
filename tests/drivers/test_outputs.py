"""What a node returns is held to what it declares, and flags follow its columns."""

from dataclasses import replace

import numpy as np
import pytest

import streamfilt
from commands import streamfilt as command
from streamfilt import LINE, MISSING, REPAIRED, SPIKE, SUSPECT, GraphError, RunError
from streamfilt.node import RowNode, WindowFilter
from streamfilt.runtime.run import plan_graph
from streamfilt.testing import check_node
from streamfilt_nodes import Inpaint, Read, Signal, SpikeDetector


class Returns(RowNode):
    change: object

    def transform(self, block, run):
        return self.change(block)


class Pick(RowNode):
    names: tuple[str, ...]

    def describe(self, info):
        return replace(info, width=len(self.names), channels=self.names)

    def transform(self, block, run):
        return block.with_data(block.data[:, [run.info.channels.index(name) for name in self.names]])


class First(WindowFilter):
    window: int = 3

    def describe(self, info):
        return replace(info, width=1)

    def apply(self, rows, out):
        out[:] = rows.data[rows.centre, :1]


class AsLines(RowNode):
    kinds = ("samples",)

    def describe(self, info):
        return replace(info, kind="lines", width=2 * info.width)

    def transform(self, block, run):
        return block.with_data(block.data.repeat(2, axis=1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda block: block.with_data(block.data * 0.5), "returned float64 values, but declares int16"),
        (lambda block: block.with_data(block.data[::2]), r"the shape \(\d+, 3\) .* declares \d+ row"),
        (lambda block: block.with_data(block.data[:, :1]), r"the shape \(\d+, 1\) .* of 3 column"),
        (lambda block: replace(block, start=block.start + 1), "from row 1"),
        (lambda block: replace(block, flags=block.data > 0), "its flags must be uint8"),
        (lambda block: replace(block, extras={"odd": np.zeros(1)}), "its extra 'odd' has 1 rows"),
        (lambda block: block.data, "must return a Block"),
    ],
)
def test_a_node_that_returns_other_than_it_declares_is_named(change, message):
    with pytest.raises(RunError, match=f"node 'returns' failed: .*{message}"):
        Returns(change=change)(np.ones((8, 3), np.int16), "samples")
    with pytest.raises(AssertionError, match=message):
        check_node(Returns(change=change), kinds=["samples"], dtypes=["int16"])


def test_a_wrong_type_ends_the_run_though_the_sink_is_on_another_worker(graph_file, tmp_path, plugin):
    np.save(tmp_path / "in.npy", np.arange(100, dtype=np.int16))
    path = graph_file(
        "read: {type: read, path: in.npy}",
        "double: {type: scale, input: read}",
        "write: {type: write, input: double, path: out.npy, worker: other}",
    )
    done = command("run", path, status=1)
    assert "node 'double' failed: it returned float64 values, but declares int16" in done.stderr


def test_flags_follow_their_channels():
    flags = np.array([[SPIKE, 0, SUSPECT], [0, MISSING, 0]])
    for names, columns in [("cab", [2, 0, 1]), ("b", [1])]:
        result = Pick(names=tuple(names))(
            np.arange(6.0).reshape(2, 3), "samples", flags=flags, channels=[*"abc"]
        )
        np.testing.assert_array_equal(result.flags, flags[:, columns])
        np.testing.assert_array_equal(result.data[0], columns)


def test_a_new_channel_takes_the_flags_of_its_row_and_a_new_pixel_is_in_doubt():
    flags = np.array([[0, 0], [SPIKE | REPAIRED, 0], [SPIKE | REPAIRED, MISSING], [LINE, LINE]])
    samples = First()(np.ones((4, 2)), "samples", flags=flags, channels=["a", "b"])
    assert samples.flags.ravel().tolist() == [0, SPIKE | REPAIRED, SPIKE | MISSING, LINE]
    assert First()(np.ones((4, 2)), "lines", flags=flags).flags.ravel().tolist() == [0, 0, SUSPECT, LINE]


@pytest.mark.parametrize("source", [Signal(rows=50), Read(path="tcp://127.0.0.1:9")], ids=["known", "live"])
def test_the_planner_follows_a_change_of_kind(source):
    def graph(last):
        graph = streamfilt.Graph()
        graph.add("last", last, graph.add("lines", AsLines(), graph.add("source", source)))
        return graph

    assert plan_graph(graph(Inpaint())).steps["last"].outlet.kind == "lines"
    with pytest.raises(GraphError, match="works on samples, but 'lines' gives lines"):
        plan_graph(graph(SpikeDetector()))


def test_a_result_has_the_kind_and_the_width_that_its_node_declares():
    lines = AsLines()([1.0, np.nan, 3])
    assert lines.flags.tolist() == [[0, 0], [MISSING, MISSING], [0, 0]]
    with pytest.raises(streamfilt.InputError, match="works on samples, not on lines"):
        SpikeDetector()(lines)
