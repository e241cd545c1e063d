"""YAML 1.2 that may come from anywhere: it runs no code, and its size and depth are bounded."""

import warnings
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.scanner import RoundTripScanner

from streamfilt.errors import GraphError, InputError

MAX_VALUES = 100_000  # with aliases expanded
_MAX_FILE_BYTES = 1 << 20
_MAX_NESTING = 20


def read_value(name: str) -> Any:
    """A parameter's value from a file of YAML or JSON, read as it would be in a graph file."""
    return plain(load(Path(name), name), [MAX_VALUES])


def load(path: Path, name: str) -> Any:
    """The document, with the line of every key. Errors call the file `name`."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise GraphError([f"{name}: {error.strerror}"]) from None
    if len(content) > _MAX_FILE_BYTES:
        raise GraphError([f"{name}: the file may hold at most {_MAX_FILE_BYTES:,} bytes"])
    return _parse(content, name)


def parse_value(text: str) -> Any:
    """A value typed on the command line, read as it would be in a graph file."""
    try:
        value = plain(_parse(text.encode(errors="replace"), ""), [MAX_VALUES])
    except InputError:
        return text
    is_flow = text.lstrip().startswith(("[", "{"))
    is_cut = "#" in text or (value is None and text.strip() not in ("null", "~"))
    return text if not is_flow and (is_cut or isinstance(value, list | dict)) else value


class _ShallowScanner(RoundTripScanner):
    """Each token costs the scanner time for every bracket that is open, long before recursion gives out."""

    def fetch_flow_collection_start(self, *arguments: Any, **options: Any) -> None:
        if self.flow_level > 2 * _MAX_NESTING:  # Up to here, a later check names the line.
            raise RecursionError
        super().fetch_flow_collection_start(*arguments, **options)


def _parse(content: bytes, name: str) -> Any:
    if not content.startswith((b"\xff\xfe", b"\xfe\xff")):
        try:
            content.decode()
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise GraphError([f"{name}:{line}: this is not UTF-8 text; save the file as UTF-8"]) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            yaml = YAML()
            yaml.Scanner = _ShallowScanner
            return yaml.load(content)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = str(error.problem or error.context).partition(" with value")[0]
        opened = error.context_mark
        since = (
            f" ({error.context}, from line {opened.line + 1})" if opened and opened.line < mark.line else ""
        )
        raise GraphError([f"{name}:{mark.line + 1}: not valid YAML: {problem}{since}"]) from None
    except (YAMLError, ValueError, TypeError) as error:
        raise GraphError([f"{name}: not valid YAML: {str(error).splitlines()[0]}"]) from None
    except RecursionError:
        raise GraphError([f"{name}: values may nest at most {_MAX_NESTING} deep"]) from None


def plain(value: Any, budget: list[int], depth: int = 0) -> Any:
    """A parsed value in built-in types. `budget` counts down, so that aliases cannot multiply without end."""
    budget[0] -= 1
    if budget[0] < 0 or depth > _MAX_NESTING:
        raise InputError(f"a file may hold {MAX_VALUES:,} values, {_MAX_NESTING} deep, counting aliases")
    if isinstance(value, dict):
        return {str(key): plain(item, budget, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item, budget, depth + 1) for item in value]
    if hasattr(value, "tag") and not isinstance(value, str | int | float):
        raise InputError(f"the YAML tag {value.tag} has no meaning here")
    for kind in (bool, int, float):
        if isinstance(value, kind):
            return kind(value)
    return None if value is None else str(value)
