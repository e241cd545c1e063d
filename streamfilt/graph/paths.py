"""The paths that nodes read and write."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from streamfilt.graph.model import Declaration
from streamfilt.node import Node
from streamfilt.node.parameters import PathUse, path_parameters


def resolve_path(path: Any, folder: Path) -> Any:
    """A relative path made to start from `folder`. Anything that is not a file's name stays as it is."""
    if not _is_file_name(path):
        return path
    return str(folder / Path(path).expanduser()) + "/" * path.endswith("/")


def with_full_paths(cls: type[Node], node: Declaration, folder: Path | None) -> dict[str, Any]:
    """Parameters with the relative paths of a graph file made to start from its folder."""
    in_file = [key for key in path_parameters(cls) if not node.place(key).startswith("--set")]
    return {
        key: resolve_path(value, folder) if folder and key in in_file else value
        for key, value in node.parameters.items()
    }


def path_conflicts(nodes: Iterable[tuple[str, Node]]) -> Iterator[tuple[str, str, str]]:
    """The node, the parameter and a message, wherever a file is written twice, or both read and written.

    Standard input can be read only once, too.
    """
    users: dict[object, tuple[str, PathUse]] = {}
    for name, node in nodes:
        for key, use in path_parameters(type(node)).items():
            path = getattr(node, key)
            if (identity := _identity(path, use)) is None:
                continue
            other, other_use = users.setdefault(identity, (name, use))
            if other != name and (PathUse.WRITE in (use, other_use) or path == "-"):
                yield name, key, f"cannot {use.value} '{path}', which node '{other}' {other_use.value}s"


def _is_file_name(path: object) -> bool:
    return isinstance(path, str) and path not in ("", "-") and "://" not in path


def _identity(name: str, use: PathUse) -> object:
    """What is the same for every name of one file; `None` for what may be shared."""
    if not _is_file_name(name):
        return name if (name, use) == ("-", PathUse.READ) else None
    path = Path(name)
    try:
        status = path.stat()
    except OSError:
        return Path(os.path.realpath(path))  # `resolve` would raise for a loop of links.
    return (status.st_dev, status.st_ino) if path.is_file() else None
