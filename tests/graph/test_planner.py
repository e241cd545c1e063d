import json
import os
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from ruamel.yaml import YAML

import streamfilt
from streamfilt import Graph, GraphError
from streamfilt.graph.files import shipped_graphs
from streamfilt.graph.safe_yaml import parse_value
from streamfilt.runtime.run import plan_graph
from streamfilt.testing import check_node
from streamfilt_nodes import Median, Signal, Subgraph

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "tests/samples"
SIGNAL = "a: {type: signal}"
INNER = {"name": "parts/inner.yaml", "head": "inputs: [raw]\noutput: two\n"}


def problems(graph, overrides=None):
    with pytest.raises(GraphError) as caught:
        plan_graph(graph, overrides)
    return [problem.replace(f"{Path(graph).parent}{os.sep}", "") for problem in caught.value.problems]


def test_all_faults_are_reported_at_once_each_with_its_line(graph_file):
    path = graph_file(
        SIGNAL,
        "b: {type: medain, input: a}",
        "c:",
        "  type: median",
        "  input: a",
        "  windw: 3",
        "d: {type: median, input: aa, window: 0}",
        "e: {type: median, input: b}",
    )
    assert problems(path) == [
        "graph.yaml:4: node 'b': unknown node type 'medain'; did you mean 'median'?",
        "graph.yaml:8: node 'c': unknown parameter 'windw'; did you mean 'window'?",
        "graph.yaml:9: node 'd': input 'aa' is not a node; did you mean 'a'?",
        "graph.yaml:9: node 'd': window must be an odd integer from 1 to 100001, not 0",
    ]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        (["b: {type: median, input: c}", "c: {type: median, input: b}"], "inputs form a cycle"),
        (["b: {type: median, input: b}"], "cycle: b -> b"),
        (["b: {type: median}"], "needs 'input: NODE'"),
        (["b: {type: error_score, input: a}"], "needs 'input: {test: NODE, reference: NODE}'"),
        (["b: {type: error_score, input: {test: a, reference: a, x: a}}"], "has no input named 'x'"),
        (["b: {type: signal, input: a}"], "takes no input"),
        (["b: {type: side_by_side, input: {after: a, before: a}}"], "works on lines, but 'a' gives samples"),
        (
            ["b: {type: signal, channels: 2}", "c: {type: error_score, input: {test: a, reference: b}}"],
            "match",
        ),
        (["b: {type: event_log, input: a}", "c: {type: median, input: b}"], "is a sink"),
        (["b: {type: write, input: a}"], "parameter 'path' is required"),
        (["b: {type: impulse_noise, input: a, p: 0.7, q: 0.7}"], "p + q must be at most 1"),
        (["b: {type: median, input: a, queue: {policy: drop}}"], "policy must be block or drop_oldest"),
        (["b: {type: median, input: [a]}"], "'input' must be"),
        (["b.c: {type: median, input: a}"], "a name is letters"),
        (["b: median"], "must be a mapping with a 'type'"),
        (["a: {type: scene}"], 'duplicate key "a"'),
        (["b: {type: median", "c: 1"], "not valid YAML"),
        (["b: !!python/object/apply:os.getcwd []"], "must be a mapping"),
        (["b: {type: read, path: absent.npy}"], "No such file"),
        (["b: {type: write, input: a, path: x.npy}", "c: {type: write, input: a, path: ./x.npy}"], "writes"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(graph_file, nodes, message):
    found = problems(graph_file(SIGNAL, *nodes))
    assert message in "\n".join(found)
    assert all(problem.startswith(("graph.yaml:4: ", "graph.yaml:5: ")) for problem in found)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is a mapping"),
        (b"nodes: {a: {type: signal}}", "'version: 1' is missing"),
        (b"version: 2\nnodes: {}", "reads graph version 1, not 2"),
        (b"version: 1\nnode: {}", "did you mean 'nodes'"),
        (b"version: 1\n# caf\xe9", "g.yaml:2: this is not UTF-8"),
        (b"version: 1\nnodes: " + b"[" * 5000, "nest"),
        (b"#" * (2 << 20), "at most 1,048,576 bytes"),
    ],
    ids=range(7),
)
def test_a_file_that_is_no_graph_is_refused(tmp_path, content, message):
    (tmp_path / "g.yaml").write_bytes(content)
    assert message in "\n".join(problems(tmp_path / "g.yaml"))


def test_aliases_cannot_multiply_without_limit(graph_file):
    layers = ", ".join(f"p{k + 1}: &p{k + 1} [{', '.join([f'*p{k}'] * 10)}]" for k in range(9))
    assert "counting aliases" in problems(graph_file(f"a: {{type: signal, p0: &p0 [1], {layers}}}"))[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_and_windows_encodings_are_read(tmp_path, encoding):
    text = json.dumps({"version": 1, "nodes": {"é": {"type": "signal"}}}, indent=1, ensure_ascii=False)
    (tmp_path / "g.json").write_text(text, encoding, newline="\r\n")
    assert list(plan_graph(tmp_path / "g.json").steps) == ["é"]


def test_output_cannot_land_on_an_input_even_by_another_name(graph_file, tmp_path):
    np.save(tmp_path / "in.npy", np.zeros(3))
    (tmp_path / "link.npy").hardlink_to(tmp_path / "in.npy")
    path = graph_file("a: {type: read, path: in.npy}", "b: {type: write, input: a, path: link.npy}")
    assert problems(path) == ["graph.yaml:4: node 'b': cannot write 'link.npy', which node 'a' reads"]


def test_delay_is_that_of_the_longest_path(graph_file):
    path = graph_file(
        "d: {type: error_score, input: {test: a, reference: c}}",
        "c: {type: median, input: b, window: 5}",
        "b: {type: median, input: a, window: 7}",
        SIGNAL,
    )
    plan = plan_graph(path)
    assert (list(plan.steps), plan.delay) == (["a", "b", "c", "d"], 5)


def test_paths_start_from_their_file_but_overrides_from_the_current_folder(graph_file, tmp_path):
    path = graph_file(SIGNAL, "b: {type: write, input: a, path: out.npy}")
    assert plan_graph(path).steps["b"].node.path == str(tmp_path / "out.npy")
    assert plan_graph(path, {"b.path": "here.npy"}).steps["b"].node.path == "here.npy"


def test_subgraphs_are_flattened_and_overrides_reach_inside(graph_file):
    graph_file("one: {type: median, input: raw}", "two: {type: median, input: one}", **INNER)
    path = graph_file(
        SIGNAL,
        "b: {type: subgraph, input: a, path: parts/inner.yaml, worker: w}",
        "c: {type: tally, input: b}",
    )
    plan = plan_graph(path, {"b.two.window": 9, "c.queue.size": 2, "a.worker": "v"})
    assert {name: (*step.inputs.values(), step.worker) for name, step in plan.steps.items()} == {
        "a": ("v",),
        "b.one": ("a", "w"),
        "b.two": ("b.one", "w"),
        "c": ("b.two", "main"),
    }
    assert (plan.delay, plan.steps["c"].queue.size) == (5, 2)


def test_a_fault_in_a_subgraph_is_placed_in_its_own_file(graph_file):
    graph_file("two: {type: median, input: raw, window: 2}", **INNER)
    path = graph_file(SIGNAL, "b: {type: subgraph, input: a, path: parts/inner.yaml}")
    assert problems(path)[0].startswith("parts/inner.yaml:5: node 'b.two': window must be an odd")


def test_a_subgraph_cannot_hold_itself(graph_file):
    assert "hold itself" in problems(graph_file("a: {type: subgraph, path: graph.yaml}"))[0]


def test_a_subgraph_with_a_join_conforms(graph_file):
    path = graph_file(
        "one: {type: median, input: raw}",
        "two: {type: error_score, input: {test: raw, reference: one}}",
        **INNER,
    )
    assert check_node(Subgraph(path=path), dtypes=["float64"]) is None


def test_faulty_overrides_are_named(graph_file):
    assert problems(graph_file(SIGNAL), {"a.rows": "many", "aa.rows": 1}) == [
        "--set a.rows: node 'a': rows must be an integer ≥ 0 or null, not 'many'",
        "--set aa.rows: no node is named 'aa'; did you mean 'a'?",
    ]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("5", 5),
        ("1e-3", 0.001),
        ("null", None),
        ("no", "no"),
        ("[1, 2]", [1, 2]),
        ("-", "-"),
        ("a: b #1", "a: b #1"),
    ],
)
def test_values_on_the_command_line_read_as_in_a_file(text, value):
    assert parse_value(text) == value


def test_a_graph_built_in_python_can_be_saved_and_loaded(tmp_path):
    graph = Graph()
    graph.add("b", Median(window=5), graph.add("a", Signal(rows=None)), worker="w", queue={"size": 2})
    (tmp_path / "g.yaml").write_text(graph.to_yaml())
    assert plan_graph(tmp_path / "g.yaml").to_plain() == plan_graph(graph).to_plain()


def test_the_stored_sample_of_version_1_runs():
    score = streamfilt.run(SAMPLES / "graph-v1.yaml").metrics["score"]
    assert score["values"] == 300
    assert score["mae"] < 0.01


def test_the_schema_takes_the_shipped_graphs_and_refuses_a_wrong_parameter():
    validator = jsonschema.Draft202012Validator(json.loads((ROOT / "docs/graph.schema.json").read_text()))
    for path in [*shipped_graphs().values(), *SAMPLES.glob("*graph-v1.yaml")]:
        validator.validate(YAML().load(path))
    for wrong in ({"window": 4}, {"windw": 3}):
        assert not validator.is_valid({"version": 1, "nodes": {"a": {"type": "median", **wrong}}})


def test_an_override_of_a_node_by_its_own_type_keeps_its_parameters_and_one_may_give_a_whole_queue():
    graph = Graph()
    graph.add("b", Median(window=7), graph.add("a", Signal()))
    step = plan_graph(graph, {"b.type": "median", "b.queue": {"size": 3}}).steps["b"]
    assert (step.node.window, step.queue.size) == (7, 3)


def test_a_class_in_place_of_a_node_is_refused_in_words():
    with pytest.raises(GraphError, match=r"'a' must be a node, such as Median\(\)"):
        Graph().add("a", Median)
