"""Interleaved series: their key, their order, and when one is let go."""

import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamfilt as engine
from commands import read_line, started, streamfilt
from streamfilt.drivers.factory import open_driver
from streamfilt.node import Block, Event, Gaps, InputError, Reach, StreamInfo, WindowNode, pack, unpack
from streamfilt.stream import concatenate
from streamfilt_nodes import Denoise, EventLog, Read, Write
from streamfilt_nodes.io.formats.tables.text import labels as series
from tabular import Chunks, calm, cut, read

INFO = StreamInfo("samples", float, 1, interleaved=True, in_order=True)


class Sum(WindowNode):
    """A row, the two after it, and a thousand for each earlier row of the stream."""

    def reach(self, kind):
        return Reach(0, 2)

    def start(self, info):
        return {"rows": 0}

    def process(self, rows, out, flags):
        before = rows.state["rows"] + np.arange(len(out))[:, None]
        out[:] = rows.data[:-2] + rows.data[1:-1] + rows.data[2:] + 1000 * before
        rows.state["rows"] += len(out)
        for row in np.flatnonzero(before == 0):
            rows.emit(rows.start + row, "first")


def labelled(names, sizes=(1 << 30,), order="input"):
    labels, start = series.Labeller("input", order=order), 0
    for piece in cut([b"%d" % name for name in names], sizes):
        data = np.arange(start, start + len(piece), dtype=float)[:, None] % 7
        yield labels.label(Block(start, data), *series.distinct(piece))
        start += len(piece)


def driven(blocks, info=INFO, reopen=False):
    driver = open_driver(Sum(), {"input": info}, "sum")
    for block in blocks:
        yield from driver.push(block)
        if reopen:
            saved, driver = pack(driver.save()), open_driver(Sum(), {"input": info}, "sum")
            driver.restore(unpack(saved))
    yield from driver.end("input")


def churn(rows, life=40):
    """Five at a time, each for a while, and now and then one that comes back."""
    row = np.arange(rows)
    return np.where(row % 331 == 0, -1, row // life * 5 + row % 5).tolist()


@pytest.mark.parametrize("order", ["input", "ready"])
@settings(max_examples=10, deadline=None)
@given(sizes=st.lists(st.integers(1, 300), min_size=1, max_size=4).filter(lambda s: sum(s) > 60))
def test_series_are_filtered_apart_whatever_the_cut_and_across_restarts(order, sizes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(series, "_RESTING", 3)
        names, info = churn(700), replace(INFO, in_order=order == "input")
        (whole,) = labelled(names, order=order)
        out = concatenate([*driven(labelled(names, sizes, order), info, reopen=True)])
    assert pack(out) == pack(concatenate([*driven([whole], info)]))
    assert whole.extras["series"].max() < 30 < len(set(names))
    arrivals = out.extras.get("input row", np.arange(700))
    assert [event.series for event in out.events] == [str(names[arrivals[e.row]]) for e in out.events]
    got = out.data[np.argsort(arrivals), 0]
    for name in set(names) - {-1}:
        x = whole.data[rows := np.flatnonzero(np.equal(names, name)), 0]
        wide = np.pad(x, (0, 2), "symmetric")
        assert got[rows].tolist() == (x + wide[1:-1] + wide[2:] + 1000 * np.arange(len(x))).tolist()


def most_held(names):
    driver, held = open_driver(Sum(), {"input": INFO}, "sum"), [0]
    for block in labelled(names, [50 + len(names) // 100]):
        held.append(held[-1] + block.rows - sum(out.rows for out in driver.push(block)))
    return max(held)


def test_a_dead_series_holds_the_others_up_only_briefly():
    assert most_held([0, 1, 2] * 100 + [0, 1] * 2000) <= 64 + 6


def test_a_slow_series_is_waited_for_within_a_bound(monkeypatch):
    monkeypatch.setattr(series, "_LONGEST_WAIT", 500)
    slow, slower = (([0] + [1] * step) * 10 for step in (200, 2000))
    assert 300 < most_held(slow) <= 500
    assert most_held(slower) <= 500


def test_rows_that_come_singly_and_leave_in_pieces_keep_their_extras(monkeypatch):
    names = ([0] + [1] * 50) * 6
    whole = concatenate([*driven(labelled(names))])
    monkeypatch.setattr("streamfilt.drivers.series._MOST_ROWS", 20)
    pieces = [*driven(labelled(names, [1]))]
    assert (max(piece.rows for piece in pieces), pack(concatenate(pieces))) == (20, pack(whole))


def test_events_from_upstream_stay_with_their_rows():
    blocks = [replace(b, events=(Event(b.start, "note"),)) for b in labelled([0, 1, 1] * 20, [7])]
    notes = [(e.row, b) for b in driven(blocks) for e in b.events if e.type == "note"]
    assert [row for row, block in notes if block.start <= row < block.stop] == [*range(0, 60, 7)]


def test_memory_is_flat_while_series_come_and_go(monkeypatch):
    monkeypatch.setattr(series, "_RESTING", 20)
    monkeypatch.setattr(series, "MAX_SERIES", 100)
    peaks = []
    for names in (churn(3_000, 100), churn(3_000, 100), churn(30_000, 100)):
        blocks = (
            labels.label(
                Block(k, np.zeros((500, 1))), *series.distinct(b"%d" % name for name in names[k : k + 500])
            )
            for labels in [series.Labeller("input")]
            for k in range(0, len(names), 500)
        )
        tracemalloc.start()
        assert sum(block.rows for block in driven(blocks)) == len(names)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_series_that_come_in_bursts_are_learnt_though_many(monkeypatch):
    monkeypatch.setattr(series, "_RESTING", 5)
    (block,) = labelled(np.tile(np.repeat(np.arange(50), 4), 6).tolist())
    assert not block.extras["restart"][600:].any()


def test_series_past_the_limit_pass_through(monkeypatch, caplog):
    monkeypatch.setattr(series, "MAX_SERIES", 2)
    (block,) = labelled([0, 1, 2] * 9)
    out = concatenate([*driven([block])])
    assert (out.data == block.data)[:, 0].tolist()[3:] == [False, False, True] * 8
    assert caplog.text.count("past the limit") == 1


@pytest.mark.parametrize("longest", [None, 30.0])
def test_each_series_has_the_gaps_that_it_would_have_alone(longest):
    random = np.random.default_rng(0)
    names, times = random.integers(0, 3, 3000), np.empty(3000)
    steps = random.choice(
        [0, np.nan, -1, 1, 2, 7, 40, 300], 3000, p=[0.1, 0.01, 0.02, 0.5, 0.29, 0.04, 0.03, 0.01]
    )
    expected = []
    for rows in (np.flatnonzero(names == name) for name in range(3)):
        times[rows] = np.nancumsum(steps[rows]) + 0 * steps[rows]
        expected += rows[Gaps(longest).among(np.diff(times[rows], prepend=np.nan))].tolist()
    block = Block(0, np.zeros((3000, 1)), extras={"time": times})
    block = series.Labeller("input", longest, "former").label(block, [b"a", b"b", b"c"], names)
    assert [event.row for event in block.events] == sorted(expected) != []
    assert np.flatnonzero(block.extras["restart"]).tolist() == sorted(expected)


def table(name, labels, levels=None, times=1, rows=120):
    """`labels` go round. With no `levels`, all rows are of one signal."""
    lines = [
        f"{1700000000 + k // times},{label},{value + (levels or {}).get(label, 0):.2f}\n"
        for k, value in enumerate(calm(rows))
        for label in [labels[k % len(labels)]]
    ]
    return f"time,{name},value\n{''.join(lines)}".encode()


def is_split(text, live=False, **options):
    return read(Chunks([text], live=live), **options).info.interleaved


APART = {"b": 900, 2: 900}


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table("sensor", "aaaaaaab"), True),
        (table("deviceId", [1, 2]), True),
        (table("what", "ab", times=2), True),
        (table("what", "ab", APART), True),
        (table("id", [1, 2], APART), True),
        (table("status", "ab", APART), False),
        (table("sensor_status", "ab", APART), False),
        (table("label", "aab", times=3), False),
        (table("what", "abbab"), False),
        (table("what", "abbaabbbaaab", times=3), False),
        (table("what", "a" * 60 + "b" * 60, APART), False),
        (table("what", "a" * 29 + "b", APART), False),
        (table("id", [f"u{k}" for k in range(120)], times=4), False),
        (table("sensor", [512, 514, 511]), False),
    ],
    ids=lambda value: b" ".join(value.split()[:3]).decode() if isinstance(value, bytes) else None,
)
def test_a_key_is_found_and_a_status_or_a_label_is_not(text, expected, live):
    assert is_split(text, live) == expected


def test_a_file_shows_a_slow_series_and_a_lone_one():
    assert is_split(table("name", "a" * 12 + "b", APART))
    assert not is_split(table("station", "a"))
    assert not is_split(table("location", [f"km{k}" for k in range(120)]))
    assert is_split(table("location", [f"km{k}" for k in range(120)], times=120))
    assert is_split(table("station", "a"), live=True)


def test_an_option_names_the_key_or_none():
    assert is_split(table("status", "ab"), series=["status"])
    assert not is_split(table("sensor", "ab"), series=["none"])
    assert not is_split(table("sensor", "ab"), **Read.former_defaults)
    with pytest.raises(InputError, match="did you mean 'sensor'"):
        is_split(table("sensor", "ab"), series=["sensr"])
    with pytest.raises(InputError, match="must name labels"):
        is_split(table("sensor", "ab"), series=["value"])


def test_several_columns_make_a_key_and_each_series_has_its_own_gaps_and_digits():
    text = "time,station,what,value\n" + "".join(
        f"{k + 100 * (k > 20 and name == 'é,b')},{name},{'1.5' if 'a' in name else '2.125'}\n"
        for k in range(40)
        for name in ("n,a", "n,b", "é,a", "é,b")
    )
    found = read(text.encode("cp1252"))
    assert [(event.row, event.series) for event in found.events] == [(87, "é b")]
    assert found.changed({(8, 0): 1 / 3}).written().splitlines()[9] == b"2,n,a,0.3"


def readings(rows=150):
    """Two sensors far apart, one of them slow, and a spike in each."""
    for k, value in enumerate(calm(rows, spike=90)):
        yield 1700000000 + k, "temp", value
        if k % 2 == 0:
            yield 1700000000 + k, "pres", round(value + 1000, 2)


FORMS = {
    "csv": "{},{},{}\n",
    "jsonl": '{{"time": {}, "device": "{}", "value": {}}}\n',
    "lp": 'log text="a\nb" {0}000000000\nair,name={1} n=1i,value={2} {0}000000000\n',
}


def clean(source, target, *nodes):
    graph = engine.Graph()
    graph.add("read", Read(path=source))
    graph.add("clean", Denoise(), "read")
    for k, node in enumerate([Write(path=target), *nodes]):
        graph.add(f"sink{k}", node, "clean")
    engine.run(graph)
    return target


@pytest.mark.parametrize("form", FORMS)
def test_lines_keep_their_order_and_events_name_the_series_and_the_inputs_row(form, tmp_path):
    source, flags, log = (tmp_path / name for name in (f"in.{form}", f"flags.{form}", "log.jsonl"))
    source.write_text(
        "time,sensor,value\n" * (form == "csv") + "".join(FORMS[form].format(*r) for r in readings())
    )
    out = clean(source, tmp_path / f"out.{form}", Write(path=flags, content="flags"), EventLog(path=log))
    lines = [*zip(*(path.read_text().splitlines() for path in (source, out, flags)), strict=True)]
    changed = [(old, code) for old, new, code in lines if old != new]
    assert [("90" in old.replace("1700000090", ""), "1700000090" in code) for old, code in changed] == [
        (1, 1)
    ] * 2
    spikes = [event for event in map(json.loads, log.read_text().splitlines()) if event["type"] == "spike"]
    names = ["air,name=temp value", "air,name=pres value"] if form == "lp" else ["temp", "pres"]
    rows = [271, 273] if form == "lp" else [135, 136]
    expected = [(row, name, "2023-11-14T22:14:50Z") for row, name in zip(rows, names, strict=True)]
    assert [(event["row"], event["series"], event["time"]) for event in spikes] == expected


@pytest.mark.parametrize("suffix", ["parquet", "msgpack"])
def test_binary_tables_are_split_too(suffix, tmp_path):
    text = "time,sensor,value\n" + "".join(FORMS["csv"].format(*row) for row in readings())
    out = clean(read(text).save(tmp_path / f"in.{suffix}"), tmp_path / f"out.{suffix}")
    got = concatenate([*Read(path=out).read(engine.node.Reading())][1:]).data
    assert np.flatnonzero(np.abs(got - read(text).data) > 0).tolist() == [135, 136]


def test_the_records_of_several_files_are_counted_on(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for name in "ab":
        (folder / f"{name}.lp").write_text("".join(f"m n=1,v={value}\n" for value in calm(100, spike=70)))
    clean(folder, tmp_path / "out.lp", EventLog(path=tmp_path / "log", types=["spike"]))
    assert [json.loads(line)["row"] for line in (tmp_path / "log").read_text().splitlines()] == [70, 170]


def test_a_pipe_flows_past_a_dead_series_and_the_summary_names_each(tmp_path):
    lines = [FORMS["jsonl"].format(*row).encode() for row in [(1700000000, "dead", 1.5), *readings(300)]]
    with started("denoise", "-", "-o", "-") as process:
        process.stdin.write(b"".join(lines))
        early = [read_line(process.stdout) for _ in range(100)]
        rest, summary = process.communicate()
    assert early == lines[:100]
    spikes = {
        row.split()[0]: row.split()[2]
        for row in summary.decode().splitlines()
        if row[:4] in "temp pres" and row
    }
    assert spikes == {"temp": "1", "pres": "1"}
    (tmp_path / "in.jsonl").write_bytes(b"".join(lines))
    assert streamfilt("denoise", tmp_path / "in.jsonl", "-o", "-").stdout == b"".join(early) + rest
