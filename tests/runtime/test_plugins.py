"""Local plug-ins."""

import importlib

import pytest

import streamfilt
from commands import streamfilt as command
from streamfilt import GraphError, InputError
from streamfilt_nodes import Read, Write

SOURCE = '''
import os
from streamfilt.node import row_function

@row_function
def scale(data, gain: float = 2.0):
    """Multiply by a gain."""
    return data * gain
'''
SCALED = "time,v\n0,0.125\n1,0.25\n2,0.375\n"


@pytest.fixture
def graph(tmp_path, graph_file):
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "in.csv").write_text("time,v\n0,1\n1,2\n2,3\n")
    return graph_file(
        "read: {type: read, path: in.csv}",
        "scale: {type: scale, input: read, gain: 0.125}",
        "write: {type: write, input: scale, path: out.csv}",
    )


@pytest.mark.parametrize("placement", [["--isolate", "--state", "state"], ["--cluster", "local"]], ids=str)
def test_workers_need_no_file(graph, tmp_path, placement):
    if "--cluster" in placement:
        pytest.importorskip("distributed")
    (tmp_path / "mine.py").write_text(SOURCE + "if os.path.exists(__file__): os.remove(__file__)")
    command("run", graph, "--plugin", "mine.py", *placement, cwd=tmp_path)
    assert (tmp_path / "out.csv").read_text() == SCALED
    assert not (tmp_path / "mine.py").exists()


def test_other_commands_know_its_types(graph, tmp_path):
    assert b"scale" in command("check", graph, "--plugin", tmp_path / "mine.py").stdout
    assert b"gain: a number [2.0]" in command("nodes", "scale", "--plugin", tmp_path / "mine.py").stdout


def test_only_the_run_that_names_the_file_has_its_types(graph, tmp_path):
    streamfilt.run(graph, plugins=[tmp_path / "mine.py"])
    assert (tmp_path / "out.csv").read_text() == SCALED
    with pytest.raises(GraphError, match="unknown node type 'scale'"):
        streamfilt.run(graph)


def test_state_holds_no_code_and_does_not_load_it(graph, tmp_path):
    (tmp_path / "mine.py").write_text(
        SOURCE.replace("data * gain", "data * gain if data.min() > 1 else 1 / 0")
    )
    with pytest.raises(streamfilt.RunError, match="node 'scale' failed: ZeroDivisionError"):
        streamfilt.run(graph, plugins=[tmp_path / "mine.py"], state=tmp_path / "state")
    stored = b"".join(path.read_bytes() for path in (tmp_path / "state").rglob("*") if path.is_file())
    assert b"scale" in stored
    assert b"row_function" not in stored
    assert b"mine.py" not in stored
    (tmp_path / "mine.py").write_text(SOURCE)
    streamfilt.run(graph, plugins=[tmp_path / "mine.py"], state=tmp_path / "state")
    assert (tmp_path / "out.csv").read_text() == SCALED


def test_a_graph_built_from_the_imported_file_runs_on_other_workers(graph, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    built = streamfilt.Graph()
    built.add("read", Read(path=tmp_path / "in.csv"))
    built.add("scale", importlib.import_module("mine").scale(0.125), "read", worker="other")
    built.add("write", Write(path=tmp_path / "out.csv"), "scale")
    streamfilt.run(built, plugins=tmp_path / "mine.py")
    assert (tmp_path / "out.csv").read_text() == SCALED


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "cannot read the plug-in"),
        ("x = 1\ny = z", r"bad.py:2: NameError"),
        ("def f(:", "SyntaxError"),
        ("x = 1", "defines no node"),
        (SOURCE.replace("scale", "median"), "defines 'median', but that type exists"),
    ],
    ids=["absent", "fails", "syntax", "empty", "taken"],
)
def test_a_bad_file_is_refused_with_the_cause(graph, tmp_path, source, message):
    if source:
        (tmp_path / "bad.py").write_text(source)
    with pytest.raises(InputError, match=message):
        streamfilt.run(graph, plugins=[tmp_path / "bad.py"])
