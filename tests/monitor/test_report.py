import html
import re

import numpy as np
import pytest

from commands import streamfilt
from streamfilt.graph.model import Graph
from streamfilt.monitor.report.document import write_report
from streamfilt.monitor.report.survey import Survey, digests, with_surveys
from streamfilt.pipeline import Pipeline
from streamfilt.runtime.run import Execution, plan_graph
from streamfilt.stream import MISSING, REPAIRED, SPIKE, Block, StreamInfo


def reported(graph, path):
    plan = with_surveys(plan_graph(graph))
    summary = Execution(plan).run()
    write_report(path, "title", plan, summary)
    return digests(plan, summary)


def surveyed(kind, before, after, flags, block):
    info = StreamInfo(kind, before.dtype, before.shape[1])
    pipeline = Pipeline(Survey(), {"after": info, "before": info})
    for start in range(0, len(before), block):
        rows = slice(start, start + block)
        pipeline.push(
            {"after": [Block(start, after[rows], flags[rows])], "before": [Block(start, before[rows])]}
        )
    nothing = Block.empty(len(before), info)
    return pipeline.push({"after": [nothing], "before": [nothing]}, last=True)[-1].events[-1].values


@pytest.mark.parametrize("block", [7, 5000])
def test_a_survey_counts_every_repair_and_keeps_the_largest_with_its_surroundings(block):
    after = np.random.default_rng(0).normal(size=(5000, 2))
    before, flags = after.copy(), np.zeros(after.shape, np.uint8)
    for row, column, size in [(3, 0, 20), (2500, 1, -90), (4990, 1, 50)]:
        before[row, column] += size
        flags[row, column] = SPIKE | REPAIRED
    before[100, 0] = after[100, 0] = np.nan
    flags[100, 0] = MISSING
    digest = surveyed("samples", before, after, flags, block)
    counts = {name: values.tolist() for name, values in digest["counts"].items()}
    assert counts["spike"] == counts["repaired"] == counts["changed"] == [1, 2]
    assert counts["missing"] == counts["left"] == [1, 0]
    assert [(one["row"], one["column"]) for one in digest["close_ups"]] == [(2500, 1), (4990, 1), (3, 0)]
    assert np.array_equal(digest["close_ups"][0]["before"], before[2460:2541, 1:])
    lowest = digest["buckets"]["before_low"][: 5000 // digest["step"]]
    assert np.array_equal(lowest, np.nanmin(before.reshape(len(lowest), -1, 2), axis=1))


@pytest.mark.parametrize(
    ("source", "limit"),
    [("signal, channels: 3, block: 8192", 200_000), ("scene, width: 24, block: 8192", 200_000)],
)
def test_the_size_of_a_report_does_not_grow_with_the_stream(graph_file, tmp_path, source, limit):
    sizes = []
    for rows in (1 << 11, 1 << 17):
        path = graph_file(f"a: {{type: {source}, rows: {rows}}}", "b: {type: convert, input: a, gain: 0.9}")
        assert reported(path, tmp_path / "report.html")[0].rows == rows
        sizes.append((tmp_path / "report.html").stat().st_size)
    assert sizes[1] < min(1.5 * sizes[0], limit)


def test_the_graph_in_a_report_repeats_the_run(graph_file, tmp_path):
    path = graph_file(
        "a: {type: signal, rows: 2000}",
        "b: {type: gaussian_noise, input: a, sigma: 0.01}",
        "c: {type: impulse_noise, input: b, amplitude: 3, changes: {700: {p: 0.05}}}",
        "clean: {type: denoise, input: c}",
        "out: {type: write, input: clean, path: out.npy}",
    )
    (digest,) = reported(path, tmp_path / "report.html")
    assert (digest.received, digest.cleaned) == ("c", "clean.repair")
    first = (tmp_path / "out.npy").read_bytes()
    (tmp_path / "out.npy").unlink()
    path.write_text(
        html.unescape(re.search("<pre>(.*)</pre>", (tmp_path / "report.html").read_text(), re.S)[1])
    )
    Execution(plan_graph(Graph.load(path))).run()
    assert (tmp_path / "out.npy").read_bytes() == first


@pytest.mark.parametrize("values", [[], [np.nan] * 3, [5.0], [np.inf, -1e308, 1e308]])
@pytest.mark.parametrize("kind", ["samples", "lines"])
@pytest.mark.filterwarnings("error")
def test_a_stream_with_nothing_to_draw_still_gets_a_report(graph_file, tmp_path, kind, values):
    np.save(tmp_path / "in.npy", np.array(values, float).reshape(-1, 1))
    path = graph_file(
        f"a: {{type: read, path: in.npy, kind: {kind}}}", "b: {type: convert, input: a, gain: -1}"
    )
    assert len(reported(path, tmp_path / "report.html")) == bool(values)
    assert not re.search(r'd="[^"]*(nan|inf)', (tmp_path / "report.html").read_text())


def test_a_report_is_refused_early_if_it_would_replace_the_input(tmp_path):
    (data := tmp_path / "in.csv").write_text("a\n1\n")
    done = streamfilt("denoise", data, "-o", tmp_path / "out.csv", "--report", data, status=2)
    assert "which node 'read' reads" in done.stderr
    assert data.read_text() == "a\n1\n"
