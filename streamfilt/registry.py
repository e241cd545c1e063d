"""Finds node types in local plug-ins, and through the `streamfilt.nodes` entry-point group.

An entry point names a node class, or a module whose `__all__` lists node classes.
"""

import importlib
import sys
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import MappingProxyType

from streamfilt.errors import InputError, suggest
from streamfilt.node.base import Node, snake_case
from streamfilt.plugins import Plugin

_BUILT_IN = "streamfilt_nodes"
_INTERNAL = {
    "source_output": ("streamfilt.node.sources", "SourceOutput"),
    "_frame": ("streamfilt_nodes.io.sources.frame", "Frame"),
    "_survey": ("streamfilt.monitor.report.survey", "Survey"),
}
"""Types that the engine uses by itself. Workers must find them, but they are listed nowhere."""
_local: ContextVar[Mapping[str, type[Node]]] = ContextVar("local types", default=MappingProxyType({}))
_homes: dict[tuple[str, str], Plugin] = {}
"""By path and type, the plug-in that last defined it."""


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


def use_plugins(plugins: Iterable[Plugin]) -> None:
    """Run these files. In this thread or task, their types take the place of any earlier local ones."""
    types: dict[str, type[Node]] = {}
    for plugin in plugins:
        for cls in plugin.classes():
            name = cls.type_name()
            if types.setdefault(name, cls) is not cls or _places().get(name, [""])[0] == _BUILT_IN:
                raise InputError(
                    f"the plug-in {plugin.path} defines '{name}', but that type exists: rename it"
                )
            _homes[plugin.path, name] = plugin
    _local.set(types)


def plugin_of(cls: type[Node]) -> Plugin | None:
    """The plug-in that defines this class, even if the caller has imported the file as well."""
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    return _homes.get((str(Path(file).resolve()), cls.type_name())) if file and _homes else None


def type_names() -> list[str]:
    return sorted(_places().keys() - _INTERNAL.keys() | _local.get().keys())


def node_class(type_name: str) -> type[Node]:
    if type_name in _local.get():
        return _local.get()[type_name]
    if type_name not in _places():
        hint = (
            suggest(snake_case(type_name), type_names())
            or "; `streamfilt nodes` lists the types, and --plugin FILE adds your own"
        )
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
    """Whether a worker's process would find this very class by its type name."""
    return bool(plugin_of(cls)) or (cls.type_name() in _places() and node_class(cls.type_name()) is cls)
