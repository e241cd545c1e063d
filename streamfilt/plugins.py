"""Local plug-ins: Python files that a command or a caller names. Nothing that is read ever names one."""

import hashlib
import inspect
import linecache
import os
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from streamfilt.errors import InputError, StreamfiltError
from streamfilt.node.base import Node
from streamfilt.node.parameters import describe_parameters


class Plugin(NamedTuple):
    """A worker is given the text, so it needs no file, and after a restart it has the same code."""

    path: str
    source: bytes

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Plugin":
        try:
            return cls(str(Path(path).resolve()), Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"cannot read the plug-in {path}: {error.strerror}") from None

    def classes(self) -> list[type[Node]]:
        """The finished, public nodes that it defines. Its code runs once in a process."""
        digest = hashlib.sha256(os.fsencode(self.path) + self.source).hexdigest()[:8]
        name = f"{Path(self.path).stem.replace('.', '_')}_{digest}"
        try:
            found = _defined_in(sys.modules.get(name) or self._run(name))
            for cls in found:  # A parameter of a type that cannot be checked shows only now.
                describe_parameters(cls)
        except (Exception, SystemExit) as error:
            sys.modules.pop(name, None)
            frames = traceback.extract_tb(error.__traceback__)
            line = "".join([f":{frame.lineno}" for frame in frames if frame.filename == self.path][-1:])
            cause = error if isinstance(error, StreamfiltError) else f"{type(error).__name__}: {error}"
            raise InputError(f"cannot load the plug-in {self.path}{line}: {cause}") from error
        if not found:
            raise InputError(
                f"the plug-in {self.path} defines no node: use @row_function or @window_function"
            )
        return found

    def _run(self, name: str) -> ModuleType:
        sys.modules[name] = module = ModuleType(name)
        module.__file__ = self.path
        lines = self.source.decode(errors="replace").splitlines(keepends=True)
        linecache.cache[self.path] = (len(self.source), None, lines, self.path)  # for tracebacks
        exec(compile(self.source, self.path, "exec"), vars(module))
        return module


def _defined_in(module: ModuleType) -> list[type[Node]]:
    classes = dict.fromkeys(one for one in vars(module).values() if isinstance(one, type))
    return [
        cls
        for cls in classes
        if issubclass(cls, Node) and cls.__module__ == module.__name__
        if not inspect.isabstract(cls) and not cls.__name__.startswith("_")
    ]
