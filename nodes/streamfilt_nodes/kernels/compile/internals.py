"""The private parts of Numba that `compiler` and `cache` rest on. Without them, kernels use plain `njit`."""

import inspect
import logging
import pkgutil
from functools import cache

import numba

# Each name under `numba.core`, with the number of its parameters if it is called or overridden.
_NEEDS = {
    "compiler": {
        "codegen:JITCodeLibrary._optimize_functions": 2,
        "codegen:JITCodeLibrary._optimize_final_module": 1,
        "codegen:JITCodeLibrary._finalize_final_module": 1,
        "compiler:Compiler.define_pipelines": 1,
        "compiler:Compiler.compile_extra": 2,
        "compiler:Flags.forceinline": None,
        "compiler:Flags.no_compile": None,
        "compiler:Flags.nrt": None,
        "compiler_machinery:PassManager.add_pass_after": 3,
        "compiler_machinery:register_pass": 2,
        "base:BaseContext.insert_user_function": 4,
        "cpu:CPUTargetOptions._nrt": None,
        "typed_passes:NativeLowering.run_pass": 2,
        "untyped_passes:IRProcessing": None,
        "base:BaseContext.get_abi_sizeof": 2,
        "postproc:PostProcessor.run": 3,
        "postproc:VariableLifetime": 1,
        "transforms:canonicalize_cfg": 1,
        "types:BaseFunction.get_call_type": 4,
        "types:BaseFunction.get_impl_key": 2,
    },
    "cache": {
        "caching:UserWideCacheLocator.get_cache_path": 1,
        "caching:UserWideCacheLocator.get_source_stamp": 1,
        "caching:CompileResultCacheImpl._locator_classes": None,
        "caching:FunctionCache._impl_class": None,
        "caching:FunctionCache._load_overload": 3,
        "caching:FunctionCache.load_overload": 3,
        "caching:FunctionCache.save_overload": 3,
        "compiler_lock:global_compiler_lock": None,
        "dispatcher:Dispatcher.compile": 2,
        "runtime:rtsys.initialize": 1,
    },
}
_COSTS = {"compiler": "take longer to compile", "cache": "are compiled anew in every run"}


@cache
def supports(part: str) -> bool:
    """Whether this Numba has all that the "compiler" or the "cache" needs."""
    if unexpected := [name for name, count in _NEEDS[part].items() if not _is_as_expected(name, count)]:
        message = "Numba %s has changed %s, so kernels %s"
        logging.getLogger("streamfilt.kernels").warning(
            message, numba.__version__, unexpected[0], _COSTS[part]
        )
    return not unexpected


def _is_as_expected(name: str, parameters: int | None) -> bool:
    try:
        found = pkgutil.resolve_name(f"numba.core.{name}")
        return parameters is None or len(inspect.signature(found).parameters) == parameters
    except (ImportError, AttributeError, TypeError, ValueError):
        return False
