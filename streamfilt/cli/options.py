"""Options that several commands share, and options made from a node's parameters."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from streamfilt.errors import InputError
from streamfilt.graph.model import Graph
from streamfilt.graph.plan import Plan
from streamfilt.node import Node
from streamfilt.node.parameters import Parameter, ParameterError, describe_parameters
from streamfilt.reference import default_text
from streamfilt.runtime.instructions import Recovery
from streamfilt.runtime.run import plan_graph

STATE_OPTIONS = "--state --checkpoint-every --accept-changes"


def add_graph_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("graph", metavar="GRAPH", help="A graph file, or the name of a shipped graph.")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NODE.PARAM=VALUE",
        help="Override a parameter. Repeatable.",
    )


def add_isolate_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--isolate", action="store_true", help="Give every node its own worker.")


def add_state_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="Keep checkpoints here, and go on from them after a crash or a stop.",
    )
    parser.add_argument(
        "--checkpoint-every",
        type=float,
        default=1.0,
        metavar="SECONDS",
        help="How often one is taken. Default: 1.",
    )
    parser.add_argument(
        "--accept-changes",
        action="store_true",
        help="Go on from the state with an edited graph or options, and say what changed from which row.",
    )


def add_cluster_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address, or 'local'."
    )


def add_keys_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--keys", type=Path, metavar="DIR", help="The folder of keys. Default: ~/.config/streamfilt/keys."
    )


def add_insecure_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--insecure", action="store_true", help="Leave links unencrypted and open to anyone.")


def recovery_from(arguments: argparse.Namespace) -> Recovery | None:
    if not arguments.checkpoint_every > 0:
        raise InputError("--checkpoint-every must be above 0")
    if not arguments.state:
        if arguments.accept_changes:
            raise InputError("--accept-changes needs --state")
        return None
    folder = str(arguments.state.absolute())
    return Recovery(folder, arguments.checkpoint_every, accepts_changes=arguments.accept_changes)


def plan_from(arguments: argparse.Namespace, graph: Graph, is_here: Callable[[str], bool]) -> Plan:
    from streamfilt.graph.safe_yaml import parse_value

    overrides = {}
    for setting in arguments.set:
        key, equals, value = setting.partition("=")
        if not equals or "." not in key:
            raise InputError(f"--set takes NODE.PARAM=VALUE, not '{setting}'")
        overrides[key.strip()] = parse_value(value)
    return plan_graph(graph, overrides, getattr(arguments, "isolate", False), is_here)


class NodeOptions:
    """An option for each parameter of a node: `max_delay` becomes `--max-delay`."""

    def __init__(self, cls: type[Node], prefix: str = "", omit: tuple[str, ...] = ()) -> None:
        self._cls = cls
        self._options = {
            name: f"--{prefix}{name}".replace("_", "-") for name in cls.model_fields if name not in omit
        }

    def add_to(self, parser: argparse.ArgumentParser) -> None:
        parameters = describe_parameters(self._cls)
        for name, option in self._options.items():
            parser.add_argument(option, dest=option, default=None, **_settings_for(parameters[name]))

    def parameters(self, arguments: argparse.Namespace, **others: Any) -> dict[str, Any]:
        """The parameters that were given as options, checked together with the node's `others`."""
        values = {name: getattr(arguments, option) for name, option in self._options.items()}
        given = {name: value for name, value in values.items() if value is not None}
        try:
            self._cls(**given, **others)
        except ParameterError as error:
            raise InputError(_as_options(error.problems, self._options)) from None
        return given


def _settings_for(parameter: Parameter) -> dict[str, Any]:
    """What `add_argument` takes."""
    choices = parameter.schema.get("anyOf", [parameter.schema])
    types = {choice.get("type") for choice in choices}
    text = parameter.help.replace("Null", "The default").replace("%", "%%")
    if "boolean" in types:
        is_switch = types == {"boolean"} and not parameter.default
        return {"action": "store_true" if is_switch else argparse.BooleanOptionalAction, "help": text}
    if "array" in types:
        return {"metavar": "A,B", "type": lambda text: list(map(str.strip, text.split(","))), "help": text}
    unit = parameter.schema.get("unit")
    accepts = parameter.accepts.removesuffix(f" ({unit})").removesuffix(" or null")
    if accepts != "text":
        text += f" Takes {accepts}."
    if parameter.default not in (None, ""):
        text += f" Default: {default_text(parameter)}."
    metavar = "SECONDS" if unit == "s" else unit or ("N" if types & {"integer", "number"} else None)
    return {"metavar": (metavar or parameter.name.rpartition("_")[2]).upper(), "help": text}


def _as_options(problems: Mapping[str, str], options: Mapping[str, str]) -> str:
    lines = (text.replace(name, options.get(name, name), 1) for name, text in problems.items())
    return "\n".join(lines).replace(" or null", "")
