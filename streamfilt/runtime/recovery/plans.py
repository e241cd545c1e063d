"""The plan that a state folder belongs to. A stream goes on with the nodes that it began with.

The stored plan is JSON. It has every step with every parameter, and says which of them the user gave and
which steps a recipe made. So a change by the user can be told from a change by a later release.
"""

import hashlib
import json
import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from streamfilt.drivers.changes import Change
from streamfilt.errors import GraphError, InputError
from streamfilt.graph.model import Queue
from streamfilt.graph.paths import resolve_path
from streamfilt.graph.plan import Plan, Step, outlet_of
from streamfilt.node import Node
from streamfilt.node.parameters import path_parameters, without_secrets
from streamfilt.registry import node_class
from streamfilt.runtime.recovery.records import VERSION
from streamfilt.runtime.recovery.store import Claim, refusal

_MOST_DIFFERENCES = 5  # to name in a refusal


class _Node(TypedDict):
    type: str
    parameters: dict[str, Any]
    given: list[str]


class _Step(_Node):
    kind: str
    inputs: dict[str, str]
    worker: str
    queue: dict[str, Any] | None
    changes: list[tuple[int, dict[str, Any]]]
    recipe: str | None


class _Recipe(_Node):
    overrides: dict[str, Any]


class _Stored(TypedDict):
    version: int
    steps: dict[str, _Step]
    recipes: dict[str, _Recipe]


class _Declared(NamedTuple):
    """A node as its user declared it."""

    node: _Node
    wiring: dict[str, Any]


def plan_for(plan: Plan, claim: Claim, folder: Path) -> tuple[Plan, str]:
    """The plan to run on a state folder, and its stored form. Refuses a folder of another graph."""
    if claim.plan is None and claim.digest is None:
        return plan, text_of(plan)
    if claim.plan is None:
        begun = _first_release(plan, claim, folder)
        text = text_of(begun)
    else:
        text, stored = claim.plan, parse(claim.plan, folder)
        if found := [*differences(stored, plan)]:
            reason = f"belongs to another graph: {'; '.join(found[:_MOST_DIFFERENCES])}"
            raise refusal(folder, reason, "to go on with the new graph, give --accept-changes; ")
        begun = rebuilt(stored, plan)
    if claim.plan is None or begun.digest() != plan.digest():
        logging.getLogger("streamfilt").info(
            "the stream in %s began under an earlier release, and goes on with its recipes and defaults",
            folder,
        )
    return begun, text


def text_of(plan: Plan) -> str:
    steps, recipes = {}, {}
    for name, step in plan.steps.items():
        steps[name] = _node_form(step.node, step.given) | {
            "kind": step.outlet.kind,
            "inputs": step.inputs,
            "worker": step.worker,
            "queue": step.queue and step.queue.model_dump(),
            "changes": step.changes,
            "recipe": step.recipe and step.recipe.name,
        }
        if recipe := step.recipe:
            recipes[recipe.name] = _node_form(recipe.node, recipe.given) | {"overrides": recipe.overrides}
    return json.dumps({"version": VERSION, "steps": steps, "recipes": recipes}, indent=1, default=str)


def form_of(plan: Plan) -> _Stored:
    form: _Stored = json.loads(text_of(plan))
    return form


def _node_form(node: Node, given: frozenset[str]) -> dict[str, Any]:
    parameters = node.model_dump()
    parameters |= {key: resolve_path(parameters[key], Path.cwd()) for key in path_parameters(type(node))}
    return {"type": node.type_name(), "parameters": without_secrets(parameters), "given": sorted(given)}


def parse(text: str, folder: Path) -> _Stored:
    try:
        stored: _Stored = json.loads(text)
        if stored["version"] > VERSION:
            raise InputError(f"{folder} has state version {stored['version']}; this release reads {VERSION}")
        _declared(stored)
    except (json.JSONDecodeError, KeyError, TypeError, AttributeError):
        raise refusal(folder, "has a damaged plan") from None
    return stored


def _declared(form: _Stored) -> dict[str, _Declared]:
    """Each recipe stands for its steps, and the option that asks for a report for those that it adds."""
    steps = form["steps"]
    owners = {name: step["recipe"] or name for name, step in steps.items()}
    found: dict[str, _Declared] = {}
    wiring: dict[str, Any]
    for name, step in steps.items():
        inputs = {port: owners[feeder] for port, feeder in step["inputs"].items()}
        worker = "its own" if step["worker"] == name else step["worker"]
        if step["type"].startswith("_"):
            found["--report"] = _Declared(step, {})
        elif (recipe := step["recipe"]) is None:
            wiring = {"input": inputs, "worker": worker, "queue": step["queue"], "changes": step["changes"]}
            found[name] = _Declared(step, wiring | {"kind": step["kind"]})
        elif recipe not in found:  # Its first step has the input, the worker and the queue that were given.
            wiring = {"input": [*inputs.values()], "worker": worker, "queue": step["queue"]}
            found[recipe] = _Declared(
                whole := form["recipes"][recipe], wiring | {"--set": whole["overrides"]}
            )
    return found


def differences(stored: _Stored, plan: Plan) -> Iterator[str]:
    """What the user has changed. A default that neither form gives may differ."""
    before, now = _declared(stored), _declared(form_of(plan))
    nodes = [one.node for step in plan.steps.values() for one in (step, step.recipe) if one]
    classes = {node.type_name(): type(node) for node in nodes}
    yield from (f"'{name}' is gone" for name in before if name not in now)
    for name, (new, wiring) in now.items():
        if name not in before:
            yield f"'{name}' is new"
            continue
        old = before[name].node
        pairs: dict[str, tuple[Any, Any]] = {"type": (old["type"], new["type"])}
        if old["type"] == new["type"]:
            was = _former_values(classes[new["type"]]) | old["parameters"]
            pairs |= {key: (was[key], new["parameters"].get(key)) for key in (*old["given"], *new["given"])}
            pairs |= {key: (before[name].wiring.get(key), value) for key, value in wiring.items()}
        yield from (
            f"{key} of '{name}' was {a!r}, and is now {b!r}" for key, (a, b) in pairs.items() if a != b
        )


def _former_values(cls: type[Node]) -> dict[str, Any]:
    """What each parameter stands at in a plan that was stored without it."""
    defaults = {key: field.get_default(call_default_factory=True) for key, field in cls.model_fields.items()}
    values: dict[str, Any] = json.loads(json.dumps({**defaults, **cls.former_defaults}, default=str))
    return values


def rebuilt(stored: _Stored, plan: Plan) -> Plan:
    steps: dict[str, Step] = {}
    present = form_of(plan)["steps"]
    for name, form in stored["steps"].items():
        twin = plan.steps[name] if name in present and present[name]["type"] == form["type"] else None
        cls = type(twin.node) if twin else node_class(form["type"])
        parameters = {**cls.former_defaults, **form["parameters"]}
        if twin:  # It has what JSON cannot or must not hold, such as a password.
            same = [key for key, value in present[name]["parameters"].items() if parameters.get(key) == value]
            parameters = {key: value for key, value in parameters.items() if key not in same}
            parameters |= {key: getattr(twin.node, key) for key in same if key in twin.node.model_fields_set}
        node = cls(**parameters)
        inputs = {port: steps[feeder].outlet for port, feeder in form["inputs"].items()}
        steps[name] = Step(
            node,
            outlet_of(node, name, inputs) if inputs else plan.steps[name].outlet,
            form["inputs"],
            form["worker"],
            None if form["queue"] is None else Queue(**form["queue"]),
            tuple(Change(*change) for change in form["changes"]),
        )
    return replace(plan, steps=steps)


def _first_release(plan: Plan, claim: Claim, folder: Path) -> Plan:
    """Version 1 stored only a digest, so the graph is planned again as that release planned it."""
    try:
        if plan.as_released and first_digest(begun := plan.as_released()) == claim.digest:
            return begun
    except GraphError:
        pass
    raise refusal(folder, "belongs to another graph, other parameters or other files")


def first_digest(plan: Plan) -> str:
    described = []
    for step in plan.steps.values():
        node, cls = step.node, type(step.node)
        parameters = node.model_dump(exclude_defaults=True, exclude=set(cls.former_defaults))
        parameters |= {
            key: now for key, was in cls.former_defaults.items() if (now := getattr(node, key)) != was
        }
        paths = {
            key: resolve_path(parameters.pop(key), Path.cwd())
            for key in path_parameters(cls)
            if key in parameters
        }
        outlet = [step.name, step.outlet.kind, None, step.outlet.delay]
        queue = step.queue and step.queue.model_dump(exclude_defaults=True)
        entry = [node.type_name(), parameters, outlet, step.inputs, step.worker, queue, step.changes, paths]
        described.append(json.dumps(entry, sort_keys=True, default=str))
    return hashlib.sha256("".join(sorted(described)).encode()).hexdigest()
