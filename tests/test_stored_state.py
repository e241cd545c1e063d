"""State that a release stored still opens, and its streams go on just as they did under that release.

`stored_state.py` wrote the samples; commit 8642539 ran it for version 1. A sample of a released version is
never replaced: if a test here fails, the state needs a migration, or a node its `former_defaults`.
"""

import json
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import streamfilt_nodes
from stored_state import RUNS, machine, outcome, push, resume
from streamfilt.node import Block, Reading, unpack
from streamfilt.stream import concatenate

SAMPLES = Path(__file__).with_name("samples")
VERSIONS = [1, 2]
# With their defaults, or on these rows, these nodes learn nothing that matters later.
UNSHOWN = {
    2: {
        "calibrate",
        "null_detector",
        "range_detector",
        "rate_of_change_detector",
        "realign",
        "zero_run_detector",
    }
}


@cache
def stored_nodes(version):
    with zipfile.ZipFile(SAMPLES / f"state-v{version}.zip") as archive:
        return unpack(archive.read("nodes"))


CASES = [
    pytest.param(version, case, id=f"v{version}-{case['class']}-{case['kind']}")
    for version in VERSIONS
    for case in stored_nodes(version)["cases"]
]


def is_same(got, expected, version):
    """Bit for bit on the machine that stored it. A mapping may have gained keys."""
    if isinstance(expected, dict):
        return all(key in got and is_same(got[key], value, version) for key, value in expected.items())
    if isinstance(expected, list | tuple):
        return len(got) == len(expected) and all(
            is_same(*pair, version) for pair in zip(got, expected, strict=True)
        )
    if np.asarray(expected).dtype.kind != "f":
        return np.array_equal(got, expected)
    close = 0 if machine() == stored_nodes(version)["machine"] else 1e-6
    return np.shape(got) == np.shape(expected) and np.allclose(got, expected, close, close, equal_nan=True)


def go_on(case, wiped=None):
    cls = getattr(streamfilt_nodes, case["class"])
    node = cls(**{**cls.former_defaults, **case["parameters"]})
    stream = node.stream(case["kind"])
    push(stream, node, np.zeros_like(case["rows"]))  # It opens the stream, and teaches it nothing true.
    blank, state = stream._pipeline.save(), unpack(case["state"])
    if wiped:
        stored, fresh = (one[wiped].get("driver", one[wiped]) for one in (state, blank))
        stored |= {key: fresh[key] for key in ("state", "version")}
    stream._pipeline.restore(state)
    return outcome(push(stream, node, case["rows"], last=True))


def followed(case):
    return {key: case[key] for key in ("data", "flags", "events")}


@pytest.mark.parametrize(("version", "case"), CASES)
def test_a_node_goes_on_from_its_stored_state(version, case):
    got = go_on(case)
    for key, expected in followed(case).items():
        assert is_same(got[key], expected, version), key


@pytest.mark.parametrize("version", VERSIONS)
def test_the_samples_would_show_the_loss_of_a_nodes_state(version):
    shown = {}
    for case in stored_nodes(version)["cases"]:
        (name, saved), *others = unpack(case["state"]).items()
        if not others and saved.get("driver", saved).get("state", {}).keys() - {"warned"}:
            shown[name] = shown.get(name) or not is_same(go_on(case, name), followed(case), version)
    assert shown["spike_detector"]
    assert {name for name, is_shown in shown.items() if not is_shown} == UNSHOWN.get(version, set())


def content(path):
    if path.suffix == ".jsonl":
        return [json.loads(line) for line in path.read_text().splitlines()]
    if path.suffix == ".sfr":
        items = streamfilt_nodes.Read(path=path).read(Reading())
        block = concatenate([item for item in items if isinstance(item, Block)])
        return [
            block.data,
            block.all_flags(),
            [[event.row, event.type, event.values] for event in block.events],
        ]
    return np.load(path) if path.suffix == ".npy" else np.frombuffer(path.read_bytes(), np.uint8)


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("version", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_killed_run_goes_on_to_the_same_files(version, name, tmp_path):
    with zipfile.ZipFile(SAMPLES / f"state-v{version}.zip") as archive:
        archive.extractall(tmp_path, [member for member in archive.namelist() if member.startswith(name)])
    killed, finished = tmp_path / name / "killed", tmp_path / name / "finished"
    messages = resume(killed).stderr
    assert "goes on from its checkpoint" in messages
    assert ("began under an earlier release" in messages) == (version == 1)
    files = sorted(path.name for path in finished.iterdir() if path.is_file())
    assert files == sorted(path.name for path in killed.iterdir() if path.is_file())
    for file in files:
        assert is_same(content(killed / file), content(finished / file), version), file
