"""How kernels are compiled, and the few operations that all of them need."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import types
from numba.extending import overload
from numpy.typing import NDArray

from streamfilt_nodes.kernels.compile.internals import supports

Array = NDArray[Any]
_F = TypeVar("_F", bound=Callable[..., Any])

# Without `fastmath`, a value does not depend on whether a vector or a scalar loop computed it.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_FULL, _LEAN, _PART = {}, {}, {}
if supports("compiler"):
    from streamfilt_nodes.kernels.compile.compiler import Compiler

    _OPTIONS |= {"no_cfunc_wrapper": True, "pipeline_class": Compiler}
    _FULL, _LEAN, _PART = {"_nrt": True}, {"_nrt": False}, {"no_cpython_wrapper": True}
if supports("cache"):
    from streamfilt_nodes.kernels.compile.cache import keep_on_disk


def kernel(function: _F) -> _F:
    """Compile on first use for each set of argument types, and keep the result on disk.

    A factory may close over integers to fix a size at compile time.
    """
    return _cached(function, **_FULL)


def lean_kernel(function: _F) -> _F:
    """A `kernel` that makes no array, and none of whose parts makes or returns one.

    It need not count references to arrays, so it compiles sooner and its loops have no hidden calls.
    """
    return _cached(function, **_LEAN)


def _cached(function: _F, **options: bool) -> _F:
    if function.__closure__:
        # Machine code is linked by name, so each size needs a name of its own.
        function.__qualname__ += "".join(f"_{cell.cell_contents}" for cell in function.__closure__)
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if supports("compiler"):
        compiled.as_part = numba.njit(**_OPTIONS, **options, **_PART, forceinline=False)(function)
    if supports("cache"):
        keep_on_disk(compiled)
    return cast(_F, compiled)


def inlined(function: _F) -> _F:
    """A part of other kernels. It is compiled into each caller, and cannot be called from Python."""
    return cast(_F, numba.njit(**_OPTIONS, forceinline=True, **_PART)(function))


@inlined
def reflect(index: int, length: int) -> int:
    """Fold an index into `0` to `length`, as SciPy's `reflect` does."""
    if 0 <= index < length:
        return index
    folded = index % (2 * length)
    return min(folded, 2 * length - 1 - folded)


def rounded(value: float, like: Array) -> Any:
    """In a kernel, `value` in the type of the array `like`: integers round to nearest and saturate."""
    raise NotImplementedError("only kernels can call this")


@overload(rounded, strict=False, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _rounded(value: Any, like: Any) -> Any:
    convert = like.dtype
    if isinstance(convert, types.Float):
        return lambda value, like: convert(value)
    low, high = float(convert.minval), float(convert.maxval)
    return lambda value, like: convert(min(max(np.rint(value), low), high))
