"""Finds node types through the `streamfilt.nodes` entry-point group.

An entry point names a node class, or a module whose `__all__` lists node classes.
"""

import importlib
from functools import cache
from importlib.metadata import entry_points

from streamfilt.errors import InputError, suggest
from streamfilt.node.base import Node, snake_case

_BUILT_IN = "streamfilt_nodes"
_INTERNAL = {"_survey": ("streamfilt.monitor.report.survey", "Survey")}
"""Types that the engine adds to a plan by itself. Workers must find them, but they are listed nowhere."""


@cache
def _places() -> dict[str, tuple[str, str]]:
    """The module and attribute of each type. A plug-in cannot take a built-in type's name."""
    places = dict(_INTERNAL)
    for point in sorted(entry_points(group="streamfilt.nodes"), key=lambda point: point.module != _BUILT_IN):
        try:
            names = [point.attr] if point.attr else importlib.import_module(point.module).__all__
        except Exception:  # A broken plug-in must not stop graphs that do not use it.
            names = [point.name]
        for name in names:
            places.setdefault(snake_case(name), (point.module, name))
    return places


def type_names() -> list[str]:
    return sorted(_places().keys() - _INTERNAL.keys())


def node_class(type_name: str) -> type[Node]:
    if type_name not in _places():
        hint = suggest(snake_case(type_name), type_names()) or "; `streamfilt nodes` lists the types"
        raise InputError(f"unknown node type '{type_name}'{hint}")
    module, name = _places()[type_name]
    try:
        cls = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(f"node type '{type_name}' cannot be loaded from {module}: {error}") from error
    if not (isinstance(cls, type) and issubclass(cls, Node)):
        raise InputError(f"{module}.{name} is registered as a node type, but is not a subclass of Node")
    return cls


def is_registered(cls: type[Node]) -> bool:
    """Whether another process would find this very class by its type name."""
    return cls.type_name() in _places() and node_class(cls.type_name()) is cls
