"""The LP's plans, kept for a while: held-out blocks and kinds of fit ask for the same ones."""

import hashlib
import threading
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from reservoir_lab.methods.lp.foresight import PlannedPolicy
from reservoir_lab.model.system import System
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Run

MOST_PLANS, MOST_BYTES = 256, 32_000_000


class Kept(NamedTuple):
    flow: np.ndarray  # (steps, outlets)
    notes: tuple[str, ...]


_KEPT: dict[tuple[System, bytes], Kept] = {}  # the latest used is last
_LOCK = threading.Lock()


def plan_for(case: Case, run: Run) -> Kept:
    """The key is all that the LP is told. A system never changes, so its identity will do."""
    told = *astuple(run.timeline), run.initial, run.inflow, run.price
    key = run.system, hashlib.sha256(b"".join(array.tobytes() for array in told)).digest()
    if (kept := _KEPT.get(key)) is None:
        (plan,) = PlannedPolicy(case).plans(run)
        kept = Kept(plan.course.flow, plan.notes)
    with _LOCK:
        _KEPT.pop(key, None)
        _KEPT[key] = kept
        while len(_KEPT) > MOST_PLANS or sum(x.flow.nbytes for x in _KEPT.values()) > MOST_BYTES:
            del _KEPT[next(iter(_KEPT))]
    return kept
