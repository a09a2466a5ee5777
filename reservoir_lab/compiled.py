"""`@kernel`, `@leaf` and `@inner`: compile a loop with numba, once, and keep it for later runs.

Set NUMBA_DISABLE_JIT=1 to run the kernels as plain Python, and step through them in a debugger.
This is the only module that uses private names of numba, and tests/test_compiled.py watches them.
"""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def _cache_folder() -> str:
    # numba only notices edits to a kernel's own file, but kernels inline the physics from
    # another. A folder named after all their sources can never hold stale code.
    package = Path(__file__).parent
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if b"reservoir_lab.compiled" in text))
    base = Path(numba.config.CACHE_DIR or package / "__pycache__")
    return str(base / f"kernels-{digest.hexdigest()[:12]}")


_CACHE = _cache_folder()
_specialised: dict[Any, Any] = {}


def kernel(function: F) -> F:
    """Compile `function` on its first call. It is serial and lets other threads run."""
    return _compile(function, _OPTIONS)


def leaf(function: F) -> F:
    """A kernel that makes no array, and so need not count its references to those it is given.

    Counting them costs more than the arithmetic, in a function that is called for each release.
    """
    return _compile(function, {**_OPTIONS, "_nrt": False, "forceinline": True})


def inner(function: F) -> F:
    """A part of a leaf, which only compiled code calls. Its sums may be taken in any order.

    A leaf can be called from Python too, and is copied into each of its callers. For a function
    with large arguments, both take far longer to compile than the function itself.
    """
    options = {**_OPTIONS, "fastmath": {"contract", "reassoc"}, "_nrt": False}
    return register_jitable(**options)(function)


def _compile(function: F, options: dict[str, Any]) -> F:
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can be written to: compile at every start
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = theirs


def specialised(function: F, *example: Any) -> F:
    """A kernel for arguments of exactly these types, which spares each call from examining them."""
    compile_for = getattr(function, "compile", None)
    if compile_for is None:
        return function
    if (
        key := (function, _outline(example))
    ) not in _specialised:  # numba.typeof takes milliseconds
        _specialised[key] = compile_for(tuple(map(numba.typeof, example)))
    return _specialised[key]


def _outline(value: Any) -> Any:
    """All that decides a value's type for numba."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    return (type(value), *map(_outline, value)) if isinstance(value, tuple) else type(value)


class _Notice(event.Listener):
    """Explains the pause when the first of our kernels is compiled."""

    given = False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("reservoir_lab.") and not self.given:
            self.given = True
            print("Compiling the solvers. Later starts reuse them.", file=sys.stderr, flush=True)

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
