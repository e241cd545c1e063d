import html
import re

import numpy as np
import pytest

from commands import streamfilt
from streamfilt.graph.model import Graph
from streamfilt.monitor.report.document import write_report
from streamfilt.monitor.report.sections import branch_sections
from streamfilt.monitor.report.survey import Digest, Survey, digests, with_surveys
from streamfilt.monitor.report.words import told_apart
from streamfilt.node.window import Context
from streamfilt.pipeline import Pipeline
from streamfilt.runtime.run import Execution, plan_graph
from streamfilt.stream import MISSING, REPAIRED, SPIKE, SUSPECT, Block, StreamInfo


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


def words_of(path):
    return html.unescape(re.sub(r"(<[^>]*>)+", "|", path.read_text().partition("</style>")[2]))


def test_a_filled_zero_is_among_the_largest_repairs_and_each_is_as_large_as_any_left_out():
    random = np.random.default_rng(0)
    after = 20 + random.normal(size=(6400, 3))
    before, flags, rows = after.copy(), np.zeros(after.shape, np.uint8), np.arange(16, 6400, 64)
    sizes = random.permutation(len(rows)) / 10 + 1
    before[rows, 0] += sizes
    before[rows, 1] = 0
    flags[rows, :2] = SPIKE | REPAIRED, MISSING | REPAIRED
    kept = surveyed("samples", before, after, flags, 500)["close_ups"]
    assert [one["row"] for one in kept if one["lane"] == 0] == rows[np.argsort(-sizes)[:12]].tolist()
    assert [one["row"] for one in kept if one["lane"] == 1] == [rows[after[rows, 1].argmax()]]


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ((4649777.72, 4649776.21), ("4649777.72", "4649776.21")),
        ((101353.1234567891, 101350.0), ("101353.1", "101350")),
        ((np.nan, 1 / 3), ("nan", "0.333333")),
        ((1e308, -1e308), ("1e+308", "-1e+308")),
    ],
)
def test_before_and_after_have_the_digits_that_tell_them_apart(values, texts):
    assert told_apart(*values) == texts


def test_series_are_counted_drawn_and_shown_close_up_by_name(graph_file, tmp_path):
    values = np.random.default_rng(0).uniform(size=(400, 2)) + np.array([10, 500])
    values[200, 1] = 900
    lines = [
        f"air,site={name} t={value:.3f} {1_700_000_000 + row}000000000\n"
        for row, pair in enumerate(values)
        for name, value in zip(("hill", "lake"), pair, strict=True)
    ]
    (tmp_path / "in.lp").write_text("".join(lines))
    path = graph_file("a: {type: read, path: in.lp}", "b: {type: denoise, input: a}")
    (digest,) = reported(path, tmp_path / "report.html")
    assert ["lake" in digest.name(lane) for lane in range(2)] == [False, True]
    assert (digest.counts["repaired"].tolist(), digest.series_rows.tolist()) == ([0, 1], [400, 400])
    assert np.nanmax(digest.buckets["before_high"][:, :2], axis=0).round().tolist() == [11, 900]
    assert np.allclose(digest.close_ups[0]["before"][:, 0], values[160:241, 1], atol=1e-3)
    assert "2023-11-14 22:16:40 UTC, row 401: 900 → 500" in words_of(tmp_path / "report.html")


def test_long_faults_alarms_and_repairs_are_told_through_a_change_of_rate(graph_file, tmp_path):
    values = np.random.default_rng(0).uniform(size=(2000, 3))
    values[700, 0], values[1000:1300, 1], values[1500:1600, 2] = 50, np.nan, 0.5
    np.save(tmp_path / "in.npy", values + np.array([0, 0, 9]) * (np.arange(2000) >= 1800)[:, None])
    path = graph_file(
        "a: {type: read, path: in.npy, kind: samples, rate: 10}",
        "b: {type: clean_samples, input: a}",
        "c: {type: limit, input: b, channels: {'2': {high: 5}}}",
        "d: {type: decimate, input: c, factor: 4}",
    )
    assert [digest.rows for digest in reported(path, tmp_path / "report.html")] == [2000, 500]
    words = words_of(tmp_path / "report.html")
    assert re.search(r"c: 2,000 rows, from 0 s to 199.9 s\..*Assumed to be\|1\|15.00%\|0\|300\|", words)
    assert "|1|gap|100 s, row 1,000|300|" in words
    assert re.search(r"\|2\|stuck\|15[\d.]+ s", words)
    assert re.findall(r"\|2\|above 5\|(.*?)\|never", words) == ["180 s, row 1,800"]
    assert "70 s, row 700: 50 →" in words


def test_a_survey_goes_on_from_the_state_of_its_first_version():
    info, node = StreamInfo("samples", float, 1, rate=2.0), Survey()
    ones, blank = np.ones((40, 1)), np.full((1024, 1), np.nan)
    buckets = {f"{side}_{end}": blank.copy() for side in ("before", "after") for end in ("low", "high")}
    around = {"before": blank[:81].copy(), "after": blank[:81].copy(), "flags": np.zeros((81, 1), np.uint8)}
    stored = {
        "rows": 100,
        "counts": {
            name: np.array([1]) for name in ("spike", "line", "missing", "repaired", "left", "changed")
        },
        "overview": {"step": 1, "stop": 100, "buckets": buckets | {"flags": np.zeros((1024, 1), np.uint8)}},
        "close_ups": [{"row": 90, "column": 0, "size": 3.0, **around}],
        "tail": [60, ones, ones, np.zeros((40, 1), np.uint8)],
    }
    run = Context("survey", info, node.migrate(stored, 1, info))
    run.others = {"before": Block(100, ones + 9 * (np.arange(40) == 0)[:, None])}
    node.transform(Block(100, ones, np.full((40, 1), SUSPECT, np.uint8)), run)
    digest = Digest("a", "b", info, **node.metrics(run.state, info))
    assert (digest.counts["changed"], digest.counts["suspect"], digest.values(0)) == (2, 40, 140)
    assert [one["row"] for one in digest.close_ups] == [100, 90]
    assert "50 s, row 100: 10 → 1" in "".join(branch_sections(digest))
