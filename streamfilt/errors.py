"""The errors that reach a user as one message, and the pieces their messages share."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class StreamfiltError(Exception):
    """Base of every error that streamfilt raises on purpose."""

    exit_status = 1


class InputError(StreamfiltError, ValueError):
    """Something that the user gave cannot be used: a parameter, a file or an array."""

    exit_status = 2


class GraphError(InputError):
    """A graph cannot run. `problems` holds one message for each fault found."""

    def __init__(self, problems: Iterable[str]) -> None:
        self.problems = list(problems)
        super().__init__("\n".join(self.problems))


class RunError(StreamfiltError):
    """A node or a worker failed while the graph was running."""


def node_failure(name: str, error: Exception) -> StreamfiltError:
    """An error that a node raised or caused, with the node's name."""
    if isinstance(error, InputError):
        return InputError(f"node '{name}': {error}")
    cause = error if isinstance(error, StreamfiltError) else f"{type(error).__name__}: {error}"
    return RunError(f"node '{name}' failed: {cause}")


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or a short list of them."""
    choices = sorted(known)
    if nearest := difflib.get_close_matches(str(word).lower(), choices, n=1):
        return f"; did you mean '{nearest[0]}'?"
    return f"; choose from {', '.join(choices)}" if 0 < len(choices) <= 12 else ""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs {module}, from the '{extra}' extra: run pip install '.[{extra}]' in streamfilt's "
            "source folder"
        ) from error
