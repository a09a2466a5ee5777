"""`@inner`: a part of a kernel, which only compiled code calls.

A `leaf` can be called from Python too, and is copied into each of its callers. For a function
with large arguments, both take far longer to compile than the function itself.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def inner(function: F) -> F:
    """It makes no array. Its sums may be taken in any order, so that they vectorise."""
    fastmath = {"contract", "reassoc"}
    options = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return register_jitable(fastmath=fastmath, **options)(function)
