"""A cache of optimal plans, because held-out blocks and kinds of fit ask for the same ones."""

import hashlib
import threading
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from reservoir_lab.methods.lp.foresight import PlannedPolicy
from reservoir_lab.model.system import System
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Run

MAX_PLANS, MAX_BYTES = 256, 32_000_000


class CachedPlan(NamedTuple):
    """The flows of a linear program's plan, and its notes."""

    flow: np.ndarray  # (steps, outlets)
    notes: tuple[str, ...]


_CACHE: dict[tuple[System, bytes], CachedPlan] = {}  # the latest used is last
_LOCK = threading.Lock()


def plan_for(case: Case, run: Run) -> CachedPlan:
    """Return the optimal plan of a run, from the cache if it is there."""
    # The key holds every input of the program. A system never changes, so its identity will do.
    inputs = *astuple(run.timeline), run.initial, run.inflow, run.price
    key = run.system, hashlib.sha256(b"".join(array.tobytes() for array in inputs)).digest()
    if (cached := _CACHE.get(key)) is None:
        (plan,) = PlannedPolicy(case).plans(run)
        cached = CachedPlan(plan.simulated.flow, plan.notes)
    with _LOCK:
        _CACHE.pop(key, None)
        _CACHE[key] = cached
        while len(_CACHE) > MAX_PLANS or sum(x.flow.nbytes for x in _CACHE.values()) > MAX_BYTES:
            del _CACHE[next(iter(_CACHE))]
    return cached
