"""A source with several outputs: any cut, any placement, a crash, a stop, and an output that is silent."""

import itertools
import json
import signal
import socket
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamfilt as library
from commands import started, streamfilt, wait_until
from feeds import LOOPBACK, finish, listening_port
from streamfilt import Graph, GraphError
from streamfilt.graph.planner import make_plan
from streamfilt.node import MISSING, Block, Event, MultiSource, RunError, StreamInfo, Text, pack, unpack
from streamfilt.node.sources import SourceOutput
from streamfilt.pipeline import Pipeline
from streamfilt.stream import concatenate
from streamfilt.stream.bundles import bundle, bundle_info
from streamfilt.testing import check_node
from streamfilt_nodes import Housekeeping, Merge, Write

INFOS = {
    "a": StreamInfo("samples", np.dtype(np.float32), 2, rate=10.0),
    "b": StreamInfo("lines", np.dtype(np.uint8), 3),
    "never": StreamInfo("samples", np.dtype(np.float64), 1, channels=("x",), rate=1.0),
}
STATE = ("--state", "state", "--checkpoint-every", "0.05")


def rows_of(name, start, count):
    index, info = np.arange(start, start + count), INFOS[name]
    data = (index[:, None] + np.arange(info.width)).astype(info.dtype)
    words = {f"word{k}": Text.of(b"%d" % row * ((row + k) % 3) for row in index) for k in range(2)}
    extras = {"pair": np.column_stack([index, -index]), **words} if name == "a" else {}
    events = tuple(Event(row, "seen", {"row_was": row}, "x") for row in index.tolist() if row % 4 == 0)
    return Block(start, data, (data % 5 == 0).astype(np.uint8), extras, events)


def facts(blocks):
    rows = [pack(replace(one, flags=one.all_flags(), ends=False, rate=None)) for one in by_row(blocks)]
    return rows, {block.stop for block in blocks if block.ends}


def by_row(blocks):
    return [block.split(k)[1].split(1)[0] for block in blocks for k in range(block.rows)]


@given(
    st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 5), st.booleans(), st.sampled_from([0, 0, 3]))),
    st.integers(1, 9),
)
def test_each_output_comes_out_as_it_went_in_for_any_cut_and_restart(script, size):
    stops, given_blocks = {"a": 0, "b": 0}, []
    for name, count, ends, dropped in script:
        if dropped:
            given_blocks.append((name, Block.empty(stops[name], INFOS[name], ends=True)))
        given_blocks.append((name, replace(rows_of(name, stops[name] + dropped, count), ends=ends)))
        stops[name] = given_blocks[-1][1].stop
    info, (_, *packed) = bundle_info(INFOS), bundle(dict(reversed(INFOS.items())), given_blocks)
    for name, own in INFOS.items():
        rest, out, saved = concatenate([Block.empty(0, info), *packed]), [], None
        while rest.rows or rest.events:
            piece, rest = rest.split(size) if rest.rows else (rest, replace(rest, events=()))
            pipeline = Pipeline(SourceOutput(output=name, kind=own.kind), {"input": info})
            if saved:
                pipeline.restore(unpack(saved))
            out += pipeline.push({"input": [unpack(pack(piece))]})
            saved = pack(pipeline.save())
        assert facts(out) == facts([block for key, block in given_blocks if key == name])


class Three(MultiSource):
    fault: str = ""

    def outputs(self):
        return INFOS

    def read_outputs(self, run):
        for start in range(0, 3000, 10):
            yield "a", rows_of("a", start, 10)
        last = rows_of("b", 0, 2)
        yield {
            "": ("b", last),
            "name": ("c", last),
            "width": ("a", last),
            "order": ("a", rows_of("a", 0, 1)),
            "extras": ("a", replace(rows_of("a", 3000, 1), extras={})),
            "bare": last,
        }[self.fault]


def test_a_silent_output_holds_up_neither_the_others_nor_a_join(tmp_path):
    graph = Graph()
    graph.add("both", Merge(), {"main": "feed.a", "other": "feed.never"}, queue={"size": 1})
    graph.add("feed", Three())
    for name in ("both", "feed.b", "feed.never"):
        graph.add(f"to_{name[-1]}", Write(path=tmp_path / f"{name}.npy"), name)
    summary = library.run(graph)
    both = np.load(tmp_path / "both.npy")
    assert both[:, 0].tolist() == list(range(3000))
    assert np.isnan(both[:, 2]).all()
    assert np.load(tmp_path / "feed.b.npy").tolist() == [[0, 1, 2], [1, 2, 3]]
    assert summary.nodes["feed.never"].rows == len(np.load(tmp_path / "feed.never.npy")) == 0


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("name", "no output named 'c'"),
        ("width", r"output 'a': .* shape \(rows, 2\)"),
        ("order", "output 'a': .* in order of row"),
        ("extras", "output 'a': .* same extras"),
        ("bare", "pairs of an output's name and a block"),
    ],
)
def test_what_a_source_yields_is_checked_for_each_output(fault, cause):
    graph = Graph()
    graph.add("feed", Three(fault=fault))
    with pytest.raises(RunError, match=f"'feed'.*{cause}"):
        library.run(graph)


def test_values_that_are_not_finite_are_flagged_missing():
    info, packed = bundle(INFOS, [("never", Block(0, np.array([[1], [np.inf]])))])
    (out,) = Pipeline(SourceOutput(output="never", kind="samples"), {"input": info}).push({"input": [packed]})
    assert out.flags.tolist() == [[0], [MISSING]]


def test_check_node_takes_a_source_and_finds_one_that_does_not_repeat_itself():
    count = itertools.count()

    class Fickle(Three):
        def read_outputs(self, run):
            yield "never", Block(0, np.full((1, 1), float(next(count))))

    check_node(Housekeeping(seconds=None))
    with pytest.raises(AssertionError, match="gives other rows anew"):
        check_node(Fickle())


@pytest.mark.parametrize(
    ("feeder", "cause"),
    [
        ("feed", "must be one of the outputs feed.power, feed.thermal"),
        ("feed.pwr", "must be one of the outputs"),
        ("plain.power", "'plain' has one output"),
        ("fed.power", "is not a node"),
    ],
)
def test_an_input_must_name_an_output_that_there_is(graph_file, feeder, cause):
    path = graph_file(
        "feed: {type: housekeeping}", "plain: {type: signal}", f"log: {{type: event_log, input: {feeder}}}"
    )
    with pytest.raises(GraphError, match=cause):
        make_plan(Graph.load(path))


def test_a_plug_ins_paced_outputs_give_the_same_bytes_isolated_and_killed(graph_file, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "from streamfilt.node import Block, MultiSource, StreamInfo\n"
        "class Pair(MultiSource):\n"
        "    def outputs(self):\n"
        "        return {n: StreamInfo('samples', float, 1, rate=r) for n, r in (('fast', 4), ('slow', 1))}\n"
        "    def read_outputs(self, run):\n"
        "        for k in range(300):\n"
        "            yield 'slow', Block(k, np.full((1, 1), -1.0 * k))\n"
        "            yield 'fast', Block(4 * k, np.arange(4.0 * k, 4 * k + 4)[:, None])\n"
    )
    graph = graph_file(
        "feed: {type: pair, pace: 1000}",
        "both: {type: merge, input: {main: feed.fast, other: feed.slow}}",
        "store: {type: write, input: both, path: out.raw}",
    )
    words = ("run", graph, "--plugin", "mine.py", "--isolate", *STATE)
    with started(*words, cwd=tmp_path) as process:
        wait_until(lambda: any(path.stat().st_size > 2000 for path in tmp_path.glob("*out.raw*")))
        process.kill()
    streamfilt(*words, cwd=tmp_path)
    assert np.fromfile(tmp_path / "out.raw").reshape(-1, 2).tolist() == [[k, -(k // 4)] for k in range(1200)]


def test_a_live_feed_of_apids_outlasts_a_silent_one_a_crash_and_a_stop(graph_file, tmp_path):
    pytest.importorskip("ccsdspy")
    (tmp_path / "f.csv").write_text("name,data_type,bit_length\nT,uint,16\nV,float,32\n")
    graph = graph_file(
        f"feed: {{type: read, path: 'tcp://{LOOPBACK}:0?listen', fields: f.csv, time_fields: ['T:s'], "
        "outputs: {a: 1, b: 2, never: 3}}",
        "both: {type: merge, input: {main: feed.a, other: feed.b}, wait: 0.2s, tolerance: 2s}",
        "store: {type: write, input: both, path: both.jsonl}",
        "other: {type: write, input: feed.b, path: b.jsonl}",
        "none: {type: write, input: feed.never, path: never.csv}",
    )

    def written(name):
        texts = [path.read_text() for path in tmp_path.glob(f"*{name}.jsonl*")]
        return [json.loads(line) for text in texts for line in text.split("\n")[:-1]]

    def send(*packets, rows):
        with socket.create_connection((LOOPBACK, listening_port(process))) as sender:
            for apid, tick in packets:
                sender.sendall(struct.pack(">HHHHf", apid, 0xC000 | tick, 5, tick, 100 * apid + tick))
            wait_until(lambda: len(written("both")) == rows)

    with started("run", graph, "--state", "state", "--checkpoint-every", "100", cwd=tmp_path) as process:
        send((2, 0), *((1, tick) for tick in range(5)), rows=5)
        process.kill()
    for tick in (5, 6):
        with started("run", graph, *STATE, cwd=tmp_path) as process:
            send((2, tick), (1, tick), rows=tick + 1)
            finish(process, signal.SIGTERM)
    assert [row["V"] for row in written("both")] == [100 + tick for tick in range(7)]
    assert [row.get("V_other") for row in written("both")] == [200, 200, 200, None, None, 205, 206]
    assert [row["V"] for row in written("b")] == [200, 205, 206]
