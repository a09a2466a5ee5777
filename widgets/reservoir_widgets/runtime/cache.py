"""One cache for every explorer and every visitor, bounded by the bytes of the arrays it holds."""

import gc
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from reservoir_lab.toolkit import checkpoint, in_background

F = TypeVar("F", bound=Callable[..., Any])

MAX_BYTES = 400_000_000
BYTES_PER_VISITOR = 80_000_000
OVERHEAD = 50_000  # bytes that an entry is charged for its Python objects


class Cache:
    """Drops the least recently used entries. An array that several share counts once."""

    def __init__(self) -> None:
        self.bytes, self.max_bytes = 0, MAX_BYTES
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._pinned: dict[Hashable, Any] = {}
        self._arrays: dict[Hashable, set[tuple[int, int]]] = {}
        self._users: Counter[tuple[int, int]] = Counter()
        # Used since they were weighed. A result works things out, and grows, as it is read.
        self._touched: set[Hashable] = set()
        self._making: dict[Hashable, threading.Event] = {}
        self._lock = threading.RLock()

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Return the value of `key`, calling `make` if it is not there.

        A thread waits for another that is making the same value, unless that one may be paused.
        """
        while True:
            task = key, in_background()
            with self._lock:
                if key in self._pinned:
                    return self._pinned[key]
                if key in self._values:
                    self._values.move_to_end(key)
                    self._touched.add(key)
                    return self._values[key]
                if (theirs := self._making.get(task)) is None:
                    made = self._making[task] = threading.Event()
                    break
            theirs.wait(0.1)
            checkpoint()
        try:
            value = make()
            with self._lock:
                self._values[key] = value
                self._touched.add(key)
                self.trim(self.max_bytes)
                if key in self._values:
                    self._touched.add(key)
            return value
        finally:
            with self._lock:
                del self._making[task]
            made.set()

    def __contains__(self, key: Hashable) -> bool:
        with self._lock:
            return key in self._pinned or key in self._values

    def size_for(self, visitors: int) -> None:
        """Set the bound for this number of visitors."""
        self.max_bytes = min(MAX_BYTES, BYTES_PER_VISITOR * max(visitors, 1))

    def pin(self) -> None:
        """Keep the present entries for good, outside the bound."""
        with self._lock:
            self._pinned |= self._values
            self.trim(0)

    def trim(self, max_bytes: float) -> None:
        """Weigh the entries that were used, and drop the oldest until the rest fit."""
        with self._lock:
            for key in self._touched:
                self._charge(key, _arrays_in((key, self._values[key])) | {(hash(key), OVERHEAD)})
            self._touched.clear()
            while self.bytes > max_bytes and self._values:
                key, _ = self._values.popitem(last=False)
                self._charge(key, set())
                del self._arrays[key]

    def _charge(self, key: Hashable, arrays: set[tuple[int, int]]) -> None:
        before, self._arrays[key] = self._arrays.get(key, set()), arrays
        for array in arrays - before:
            self._users[array] += 1
            self.bytes += array[1] * (self._users[array] == 1)
        for array in before - arrays:
            self._users[array] -= 1
            if not self._users[array]:
                self.bytes -= array[1]
                del self._users[array]


def _arrays_in(root: Any) -> set[tuple[int, int]]:
    """The identity and the size of each array or file that `root` keeps alive."""
    seen, arrays, waiting = set(), set(), [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | ModuleType | FunctionType):
            continue
        seen.add(id(thing))
        if isinstance(thing, np.ndarray) and isinstance(thing.base, np.ndarray):
            waiting.append(thing.base)
        elif isinstance(thing, np.ndarray | bytes):
            arrays.add((id(thing), len(thing) if isinstance(thing, bytes) else thing.nbytes))
        else:
            waiting += gc.get_referents(thing)
    return arrays


CACHE = Cache()


def cached(function: F) -> F:
    """Keep what a function returns in the one cache."""

    @wraps(function)
    def wrapper(*arguments: Hashable, **named: Hashable) -> Any:
        key = function, arguments, tuple(named.items())
        return CACHE.get(key, lambda: function(*arguments, **named))

    return cast(F, wrapper)


def is_cached(function: Any, *arguments: Hashable) -> bool:
    """Whether a `cached` function would answer at once."""
    return (function.__wrapped__, arguments, ()) in CACHE
