"""A node's parameters as the page shows them, and changes to them."""

import asyncio
import secrets
from typing import Any

from streamfilt.drivers.changes import changed
from streamfilt.errors import InputError
from streamfilt.graph.plan import Step
from streamfilt.node import Node
from streamfilt.node.parameters import ParameterError, describe_parameters, without_secrets
from streamfilt.reference import describe_node
from streamfilt.runtime.run import Execution
from streamfilt.runtime.statistics import Report, Summary
from streamfilt.stream import StreamInfo


class Tuning:
    def __init__(self, execution: Execution) -> None:
        self._execution = execution
        self._waiting: dict[str, asyncio.Future[int | str]] = {}

    def watch(self, summary: Summary, report: Report) -> None:
        for key in self._waiting.keys() & report.answers.keys():
            del self._execution.instructions.changes[key]
            self._waiting.pop(key).set_result(report.answers[key])

    def change(self, name: str, parameters: dict[str, Any]) -> asyncio.Future[int | str]:
        """Ask the node's worker. The answer is the row from which the change applies, or why it cannot."""
        key = secrets.token_hex(8)
        self._waiting[key] = answer = asyncio.get_running_loop().create_future()
        self._execution.instructions.changes[key] = (name, parameters)
        self._execution.pass_on_instructions()
        return answer

    def describe(self, name: str) -> dict[str, Any]:
        step, nodes = self._execution.plan.steps[name], self._execution.summary.nodes
        values = step.node.model_dump()
        for _, parameters in sorted(nodes[name].changes.items()):
            values |= parameters
        info = next((nodes[feeder].info for feeder in step.inputs.values()), None)
        shown = without_secrets(values)
        return {
            "summary": describe_node(type(step.node)).summary,
            "parameters": [
                {
                    "name": key,
                    "value": shown[key],
                    "help": f"{parameter.help} Takes {parameter.accepts}.",
                    "fixed": _why_fixed(step, key, values[key], info),
                }
                for key, parameter in describe_parameters(type(step.node)).items()
            ],
        }


def _why_fixed(step: Step, key: str, value: Any, info: StreamInfo | None) -> str | None:
    """Why the parameter cannot change in mid-stream, found by trying other values.

    One that takes some and not others is fixed too, since nobody could tell which.
    """
    trials = []
    if type(value) in (int, float):
        trials = [value + 2, value - 2, value // 2, value / 2, 2 * value, 2 * value + 1, value // 8]
    refusals = (_refusal(step.node, change, step, info) for change in [{}, *({key: one} for one in trials)])
    return next(filter(None, refusals), None)


def _refusal(node: Node, parameters: dict[str, Any], step: Step, info: StreamInfo | None) -> str | None:
    """`None` if the change would be taken, or the values are merely out of range."""
    try:
        changed(node, parameters, step.outlet.kind, info)
    except ParameterError:
        return None
    except InputError as error:
        return str(error)
    return None
