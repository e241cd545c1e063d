"""A node type in words, for `streamfilt nodes` and the reference page."""

import inspect
import json
from dataclasses import dataclass

from streamfilt.node import Node
from streamfilt.node.parameters import Parameter, describe_parameters


@dataclass(frozen=True)
class NodeReference:
    type: str
    family: str
    summary: str
    text: str
    parameters: list[Parameter]


def default_text(parameter: Parameter) -> str:
    if parameter.required:
        return "required"
    return parameter.default if isinstance(parameter.default, str) else json.dumps(parameter.default)


def describe_node(cls: type[Node]) -> NodeReference:
    text = inspect.cleandoc(cls.__doc__ or "")
    package, *inner = cls.__module__.split(".")
    family = package if package != "streamfilt_nodes" else inner[-2] if len(inner) > 1 else "graphs"
    facts = f"Class `{cls.__name__}({', '.join(cls.positional)})`.".replace("()", "")
    if cls.inputs:
        facts += f" Takes {' or '.join(cls.kinds)}{', and complex samples' * cls.takes_complex}."
    if len(ports := cls.inputs + cls.optional_inputs) > 1:
        names = [f"`{port}`" + " (optional)" * (port in cls.optional_inputs) for port in ports]
        facts += f" Inputs: {', '.join(names)}."
    parameters = list(describe_parameters(cls).values())
    return NodeReference(cls.type_name(), family, text.partition("\n")[0], f"{text}\n\n{facts}", parameters)
