"""State that was stored in version 1 of the format still opens, and its streams go on.

As a program, this stores a sample of the current version. A sample of a released version is never replaced:
if a test here fails, the state needs a migration.
"""

import json
import subprocess
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

import streamfilt_nodes
from commands import children, is_running, started, streamfilt, wait_until
from streamfilt.node import Processor
from streamfilt.pipeline import Pipeline, input_names
from streamfilt.registry import node_class
from streamfilt.runtime.recovery.records import VERSION, read_records
from streamfilt.runtime.run import plan_graph
from streamfilt.stream import StreamInfo, concatenate
from streamfilt.stream.packing import pack, unpack
from streamfilt.warm_up import damaged_stream

SAMPLES = Path(__file__).with_name("samples")
GRAPH = """\
version: 1
nodes:
  read:   {type: read, path: "-", format: csv, worker: front}
  clean:  {type: denoise, input: read, worker: back}
  score:  {type: error_score, input: {test: clean, reference: read}, worker: back}
  table:  {type: write, input: score, path: out.csv, worker: back}
  array:  {type: write, input: clean, path: out.npy, worker: front}
  tape:   {type: record, input: clean, path: out.sfr, worker: back}
  events: {type: event_log, input: clean, path: events.jsonl, worker: back}
"""
ROWS, KILLED_AT, SPIKES = 200, 100, (40, 90, 150)  # The second spike is still held when the run is killed.
STREAMS = {"samples": ("float64", 2, 700), "lines": ("uint8", 20, 140)}  # type, width, rows


def table(start, stop):
    values = np.sin(np.arange(ROWS) / 15) + np.random.default_rng(0).normal(0, 0.02, ROWS)
    values[list(SPIKES)] = 50
    return ("time,volts\n" + "".join(f"{row},{values[row]:.3f}\n" for row in range(start, stop))).encode()


def open_pipeline(name, kind):
    node, (dtype, width, _) = node_class(name)(), STREAMS[kind]
    return Pipeline(node, dict.fromkeys(input_names(node, kind), StreamInfo(kind, dtype, width)))


def halves(kind):
    dtype, width, rows = STREAMS[kind]
    return damaged_stream(StreamInfo(kind, dtype, width), rows).split(rows // 2)


def push(pipeline, name, kind, block, last=False):
    return pipeline.push(dict.fromkeys(input_names(node_class(name)(), kind), block), last)


@pytest.fixture(params=[1])
def sample(request, tmp_path):
    with zipfile.ZipFile(SAMPLES / f"state-v{request.param}.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def test_a_killed_run_goes_on_from_its_checkpoints_and_journal(sample):
    plan = plan_graph(sample / "graph.yaml")
    assert plan.digest() == (sample / "digest").read_text()
    (sample / "state/streamfilt-run/graph").write_text(plan.digest(paths=True))  # The files have moved.
    streamfilt("run", "graph.yaml", "--state", "state", input=table(KILLED_AT, ROWS), cwd=sample)
    given, written = table(0, ROWS).splitlines(), (sample / "out.csv").read_bytes().splitlines()
    assert [row - 1 for row, line in enumerate(written) if line != given[row]] == list(SPIKES)
    assert len(written) == len(given)
    streamfilt("denoise", "out.sfr", "-o", "replayed.npy", cwd=sample)
    for name in ("out.npy", "replayed.npy"):
        np.testing.assert_allclose(np.load(sample / name).ravel(), np.sin(np.arange(ROWS) / 15), atol=0.1)
    events = [json.loads(line) for line in (sample / "events.jsonl").read_text().splitlines()]
    assert [event["row"] for event in events if event["type"] in ("spike", "gap")] == [40, 90, 100, 150]


def test_every_node_goes_on_from_its_stored_state(sample):
    stored = unpack((sample / "nodes").read_bytes())
    assert len(stored) > 60
    for name, kind, state in stored:
        first, second = halves(kind)
        resumed, undisturbed = open_pipeline(name, kind), open_pipeline(name, kind)
        resumed.restore(state)
        push(undisturbed, name, kind, first)
        got, expected = (concatenate(push(one, name, kind, second, True)) for one in (resumed, undisturbed))
        assert (got.start, got.stop) == (expected.start, expected.stop), name
        # Another processor may round differently, and so decide a few values otherwise.
        assert np.isclose(got.data, expected.data, atol=1e-6).mean() > 0.97, (name, kind)


def node_states():
    for cls in (getattr(streamfilt_nodes, name) for name in streamfilt_nodes.__all__):
        if issubclass(cls, Processor) and cls is not streamfilt_nodes.Subgraph:
            for kind in cls.kinds:
                pipeline = open_pipeline(cls.type_name(), kind)
                push(pipeline, cls.type_name(), kind, halves(kind)[0])
                yield cls.type_name(), kind, pipeline.save()


def rows_in_checkpoint(folder, worker, node):
    try:
        newest = max((folder / f"state/streamfilt-run/{worker}.worker").glob("*.checkpoint"))
        return next(read_records(newest))["hosts"][node]["statistics"]["rows"]
    except (OSError, ValueError):  # There is none yet, or it has just been replaced.
        return 0


def store_sample(folder):
    (folder / "graph.yaml").write_text(GRAPH)
    (folder / "digest").write_text(plan_graph(folder / "graph.yaml").digest())
    (folder / "nodes").write_bytes(pack(list(node_states())))
    with started("run", "graph.yaml", "--state", "state", cwd=folder, stderr=subprocess.DEVNULL) as process:
        process.stdin.write(table(0, KILLED_AT))
        wait_until(lambda: rows_in_checkpoint(folder, "back", "table"))
        wait_until(lambda: rows_in_checkpoint(folder, "front", "array"))
        workers = children(process)
        process.kill()
        wait_until(lambda: not any(map(is_running, workers)))
    with zipfile.ZipFile(SAMPLES / f"state-v{VERSION}.zip", "x", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        store_sample(Path(temporary))
