"""Numba kernels that compile on first use and are cached on disk."""

import functools
import hashlib
import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

# Fused multiply-adds are allowed. Reordering sums is not.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(
    signature: str, uses: Sequence[ModuleType] = ()
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile a function for one signature, at its first call.

    Numba's cache has no locks, and its index can point at the wrong entry when processes race
    or die. Here a cache folder serves one source text, one CPU type, one set of closure values
    and one signature per function, so every process that writes an entry writes the same code.

    A kernel may use only its closure, its own file and the modules in `uses`: the cache sees no
    other edit.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        files = [function.__code__.co_filename, *(module.__file__ for module in uses)]
        source = "".join(map(_source, files))  # now, in case one is edited before the call
        compiled = functools.cache(lambda: _compile(function, signature, source))

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return compiled()(*arguments)

        return call

    return decorate


def callable_in_kernels(compiled: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel, for another kernel to call."""
    from numba.extending import register_jitable

    return register_jitable(**_OPTIONS)(inspect.unwrap(compiled))


@functools.cache
def _source(file: str) -> str:
    return Path(file).read_text("utf-8")


def _compile(function: Callable[..., Any], signature: str, source: str) -> Any:
    import numba

    jit = functools.partial(numba.njit, signature, **_OPTIONS)
    configured = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_cache_folder(function, source, configured))
        return jit(cache=True)(function)
    except Exception:
        # A cache can be unwritable, full or damaged. A fault of the kernel itself raises again.
        return jit(cache=False)(function)
    finally:
        numba.config.CACHE_DIR = configured


def _cache_folder(function: Callable[..., Any], source: str, configured: str) -> Path:
    import numba
    from llvmlite import binding

    root = configured or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "molrx"
    target = [binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()]
    sources = [source, _source(__file__)]
    sizes = [cell.cell_contents for cell in function.__closure__ or ()]
    key = repr(
        [
            numba.__version__,
            numba.config.CPU_NAME,
            numba.config.CPU_FEATURES,
            target,
            sources,
            sizes,
        ]
    )
    return Path(root) / hashlib.sha256(key.encode()).hexdigest()[:20]
