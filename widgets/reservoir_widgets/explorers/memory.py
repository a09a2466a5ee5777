"""One cache for every explorer and every visitor, bounded by the bytes of the arrays it holds."""

import gc
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from functools import wraps
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from reservoir_lab import work

F = TypeVar("F", bound=Callable[..., Any])

MOST_BYTES = 400_000_000
FOR_EACH_VISITOR = 80_000_000
OVERHEAD = 50_000  # bytes that an entry is charged for its Python objects


class Memory:
    """Forgets what was used longest ago. An array that several entries share counts once."""

    def __init__(self) -> None:
        self.bytes, self.most = 0, MOST_BYTES
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._kept: dict[Hashable, Any] = {}
        self._parts: dict[Hashable, set[tuple[int, int]]] = {}
        self._users: Counter[tuple[int, int]] = Counter()
        # Used since they were weighed. A result works things out, and grows, as it is read.
        self._touched: set[Hashable] = set()
        self._making: dict[Hashable, threading.Event] = {}
        self._lock = threading.RLock()

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        """Whoever asks for what another is making waits for it, unless that one may be paused."""
        while True:
            flight = key, work.in_background()
            with self._lock:
                if key in self._kept:
                    return self._kept[key]
                if key in self._values:
                    self._values.move_to_end(key)
                    self._touched.add(key)
                    return self._values[key]
                if (theirs := self._making.get(flight)) is None:
                    made = self._making[flight] = threading.Event()
                    break
            theirs.wait(0.1)
            work.checkpoint()
        try:
            value = make()
            with self._lock:
                self._values[key] = value
                self._touched.add(key)
                self.trim(self.most)
                if key in self._values:
                    self._touched.add(key)
            return value
        finally:
            with self._lock:
                del self._making[flight]
            made.set()

    def expect(self, visitors: int) -> None:
        self.most = min(MOST_BYTES, FOR_EACH_VISITOR * max(visitors, 1))

    def keep(self) -> None:
        """Hold on to what is in it now, for good and outside the bound."""
        with self._lock:
            self._kept |= self._values
            self.trim(0)

    def trim(self, most: float) -> None:
        with self._lock:
            for key in self._touched:
                self._charge(key, _parts((key, self._values[key])) | {(hash(key), OVERHEAD)})
            self._touched.clear()
            while self.bytes > most and self._values:
                key, _ = self._values.popitem(last=False)
                self._charge(key, set())
                del self._parts[key]

    def _charge(self, key: Hashable, parts: set[tuple[int, int]]) -> None:
        before, self._parts[key] = self._parts.get(key, set()), parts
        for part in parts - before:
            self._users[part] += 1
            self.bytes += part[1] * (self._users[part] == 1)
        for part in before - parts:
            self._users[part] -= 1
            if not self._users[part]:
                self.bytes -= part[1]
                del self._users[part]


def _parts(root: Any) -> set[tuple[int, int]]:
    """The identity and the size of each array or file that `root` keeps alive."""
    seen, parts, waiting = set(), set(), [root]
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, type | ModuleType | FunctionType):
            continue
        seen.add(id(thing))
        if isinstance(thing, np.ndarray) and isinstance(thing.base, np.ndarray):
            waiting.append(thing.base)
        elif isinstance(thing, np.ndarray | bytes):
            parts.add((id(thing), len(thing) if isinstance(thing, bytes) else thing.nbytes))
        else:
            waiting += gc.get_referents(thing)
    return parts


MEMORY = Memory()


def cached(function: F) -> F:
    """Keep what a function returns in the one cache."""

    @wraps(function)
    def recall(*arguments: Hashable, **named: Hashable) -> Any:
        key = function, arguments, tuple(named.items())
        return MEMORY.get(key, lambda: function(*arguments, **named))

    return cast(F, recall)
