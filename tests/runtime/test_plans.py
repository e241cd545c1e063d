"""A stream goes on with the nodes that it began with, and only its user's changes are refused."""

from pathlib import Path

import numpy as np
import pytest

import streamfilt
from streamfilt import Graph, InputError, RunError
from streamfilt.node import Composite, RowNode, WindowFilter
from streamfilt.runtime.instructions import Recovery
from streamfilt.runtime.recovery.plans import plan_for
from streamfilt.runtime.recovery.store import Claim
from streamfilt.runtime.run import Execution, plan_graph
from streamfilt_nodes import Convert, Denoise, Median, Read, Signal, Write

VALUES = np.random.default_rng(0).normal(size=600)


class Crash(RowNode):
    """Fails once a checkpoint holds rows, if the folder has a file named `crash`."""

    folder: str

    def transform(self, block, run):
        if Path(self.folder, "crash").exists() and any(Path(self.folder).glob("state/*/*/*[3-9].checkpoint")):
            raise RunError("crashed")
        return block


def release(number):
    """The nodes of a plug-in. Its second release has another recipe, default and parameter, and new state."""

    class Recipe(Composite):
        strength: int = 1

        def graph(self, kind):
            graph = Graph(inputs=["input"], output="median")
            if number > 1:
                graph.add("scale", Convert(gain=3), "input")
            graph.add("median", Median(window=1 + 2 * number), "scale" if number > 1 else "input")
            return graph

    class Total(WindowFilter):
        gain: float = float(number)

        def start(self, info):
            return {"sum": 0.0}

        def apply(self, rows, out):
            out[:, 0] = np.cumsum([rows.state["sum"], *(self.gain * rows.data[:, 0])])[1:]
            rows.state["sum"] = float(out[-1, 0])

    if number == 1:
        return Recipe, Total

    class Total(Total):
        former_defaults = {"offset": 0.0}  # noqa: RUF012
        state_version = 2
        offset: float = 5.0

        def migrate(self, state, version, info):
            return {"sums": [state["sum"]]}

        def apply(self, rows, out):
            out[:, 0] = np.cumsum([*rows.state["sums"], *(self.gain * rows.data[:, 0] + self.offset)])[1:]
            rows.state["sums"] = [float(out[-1, 0])]

    return Recipe, Total


def test_a_stream_keeps_its_recipe_and_defaults_over_an_upgrade(tmp_path, caplog):
    def run(number):
        recipe, total = release(number)
        graph = Graph()
        graph.add("read", Read(path=tmp_path / "in.npy", pace=1000))
        graph.add("total", total(), graph.add("clean", recipe(), "read"))
        graph.add(
            "write", Write(path=tmp_path / "out.raw"), graph.add("crash", Crash(folder=tmp_path), "total")
        )
        Execution(plan_graph(graph), Recovery(str(tmp_path / "state"), 0.01)).run()

    np.save(tmp_path / "in.npy", VALUES)
    expected = np.cumsum(Median(window=3)(VALUES).data)
    (tmp_path / "crash").touch()
    with pytest.raises(RunError, match="crashed"):
        run(1)
    (tmp_path / "crash").unlink()
    with caplog.at_level("INFO", "streamfilt"):
        run(2)
    np.testing.assert_array_equal(np.fromfile(tmp_path / "out.raw"), expected)
    assert "began under an earlier release" in caplog.text


def planned(cleaner, overrides=None, path="mqtt://127.0.0.1/a", extra=False, isolate=False):
    graph = Graph()
    graph.add("write", Write(path=path), graph.add("clean", cleaner, graph.add("signal", Signal())))
    if extra:
        graph.add("median", Median(), "clean")
    return plan_graph(graph, overrides, isolate)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cleaner": Denoise(max_gap=9, sensitivity=2)}, "sensitivity of 'clean' was 1.0, and is now 2.0"),
        ({"cleaner": Denoise()}, "max_gap of 'clean' was 9, and is now 16"),
        ({"cleaner": Median()}, "type of 'clean' was 'denoise', and is now 'median'"),
        ({"overrides": {"clean.spikes.threshold": 4}}, "--set of 'clean' was {}"),
        ({"overrides": {"clean.worker": "other"}}, "worker of 'clean' was 'main'"),
        ({"path": "mqtt://127.0.0.1/b"}, "path of 'write' was"),
        ({"extra": True}, "'median' is new"),
        ({"isolate": True}, "worker of 'signal' was 'main'"),
    ],
)
def test_a_change_by_the_user_is_refused_by_name(changes, message, tmp_path):
    _, stored = plan_for(planned(Denoise(max_gap=9)), Claim(), tmp_path)
    with pytest.raises(InputError, match="belongs to another graph") as refusal:
        plan_for(planned(**{"cleaner": Denoise(max_gap=9)} | changes), Claim(stored), tmp_path)
    assert message in str(refusal.value)


class Login(RowNode):
    password: str

    def transform(self, block, run):
        return block


def test_a_password_is_not_stored_and_may_change(tmp_path):
    _, stored = plan_for(planned(Login(password="old-secret")), Claim(), tmp_path)
    assert "old-secret" not in stored
    plan, _ = plan_for(planned(Login(password="new")), Claim(stored), tmp_path)
    assert plan.steps["clean"].node.password == "new"


def test_a_default_may_be_stated(tmp_path):
    _, stored = plan_for(plan := planned(Median()), Claim(), tmp_path)
    assert (
        plan_for(planned(Median(window=Median().window)), Claim(stored), tmp_path)[0].digest()
        == plan.digest()
    )


def test_a_stream_of_the_first_release_resumes_again_from_its_stored_plan(tmp_path):
    plan = planned(Denoise())
    _, stored = plan_for(plan.as_released(), Claim(), tmp_path)
    assert plan_for(plan, Claim(stored), tmp_path)[0].digest() == planned(Denoise(recipe=1)).digest()


@pytest.mark.parametrize(
    ("text", "message"),
    [("{", "damaged plan"), ('{"version": 2}', "damaged plan"), ('{"version": 9}', "version 9")],
)
def test_a_plan_that_cannot_be_read_is_refused_and_kept(text, message, tmp_path):
    (stored := tmp_path / "streamfilt-run/plan.json").parent.mkdir()
    stored.write_text(text)
    graph = Graph()
    graph.add("signal", Signal(rows=1))
    with pytest.raises(InputError, match=message):
        streamfilt.run(graph, state=tmp_path)
    assert stored.read_text() == text


def test_a_setting_for_a_node_of_the_first_recipe_asks_for_that_recipe():
    assert "clean.spikes" not in planned(Denoise()).steps
    assert planned(Denoise(), {"clean.spikes.threshold": 4}).steps["clean.spikes"].node.threshold == 4


def test_python_goes_on_with_an_edited_graph_only_if_it_accepts_the_change(tmp_path):
    def run(gain, **options):
        graph = Graph()
        graph.add("read", Read(path=tmp_path / "in.npy", pace=1000))
        graph.add("scale", Convert(gain=gain), "read")
        graph.add("crash", Crash(folder=tmp_path), "scale")
        graph.add("write", Write(path=tmp_path / "out.npy"), "crash")
        recovery = Recovery(str(tmp_path / "state"), 0.02)
        return streamfilt.run(graph, **options) if options else Execution(plan_graph(graph), recovery).run()

    np.save(tmp_path / "in.npy", VALUES)
    (tmp_path / "crash").touch()
    with pytest.raises(RunError, match="crashed"):
        run(4)
    (tmp_path / "crash").unlink()
    with pytest.raises(InputError, match="gain"):
        run(2, state=tmp_path / "state")
    with pytest.raises(InputError, match="accept_changes needs state"):
        run(2, accept_changes=True)
    run(2, state=tmp_path / "state", accept_changes=True)
    gains = np.load(tmp_path / "out.npy") / VALUES
    assert (gains[0], gains[-1], np.count_nonzero(np.diff(gains))) == (4, 2, 1)
