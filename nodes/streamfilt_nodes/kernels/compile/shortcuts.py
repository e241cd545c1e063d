"""Quicker stand-ins for the three steps of Numba that take a third of its time, while a kernel compiles.

Numba compiles one function at a time, under a lock, so nobody else's code meets them.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from numba.core import transforms
from numba.core.base import BaseContext
from numba.core.postproc import PostProcessor, VariableLifetime
from numba.core.types import BaseFunction

_find_call_type, _find_size, _post_process = (
    BaseFunction.get_call_type,
    BaseContext.get_abi_sizeof,
    PostProcessor.run,
)
_call_types: dict[Any, Any] = {}
_sizes: dict[str, int] = {}


def _call_type(function: Any, context: Any, args: Any, keywords: Any) -> Any:
    """Numba tries every form of an operator anew at each use."""
    key = function, *args, *dict(keywords).items()
    if key not in _call_types:
        signature = _find_call_type(function, context, args, keywords)
        if signature is None or function.get_impl_key(signature) is not function.typing_key:
            return signature  # An overload is compiled for each caller's options.
        _call_types[key] = signature
    return _call_types[key]


def _size(context: Any, kind: Any) -> int:
    """Numba has LLVM parse a module to learn the size of each variable."""
    if str(kind) not in _sizes:
        _sizes[str(kind)] = _find_size(context, kind)
    return _sizes[str(kind)]


def _tidy(self: Any, emit_dels: bool = False, **options: bool) -> None:
    """Numba works out when variables die after nearly every pass, though few passes ask."""
    if emit_dels or self.func_ir.is_generator:
        _post_process(self, emit_dels, **options)
    else:
        self.func_ir.blocks = transforms.canonicalize_cfg(self.func_ir.blocks)
        self.func_ir.variable_lifetime = VariableLifetime(self.func_ir.blocks)


_STAND_INS = (
    (BaseFunction, "get_call_type", _call_type),
    (BaseContext, "get_abi_sizeof", _size),
    (PostProcessor, "run", _tidy),
)


@contextlib.contextmanager
def shortcuts() -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        for owner, name, stand_in in _STAND_INS:
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, stand_in)
        # Compiling makes millions of objects, and looking among them for garbage takes a sixth of its time.
        if gc.isenabled():
            undo.callback(gc.enable)
            gc.disable()
        yield
