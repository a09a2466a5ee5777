"""The hydrologic state: how a policy weighs the rows of its future values by what it observes."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from typing_extensions import override

from reservoir_lab.compiled import kernel, leaf
from reservoir_lab.simulation.policy import Forecaster


class Observation(NamedTuple):
    """What a policy knows in a step."""

    stage: int
    inflow: np.ndarray  # (steps, traces): the latest `window` steps, with the present last
    price: np.ndarray  # (traces,)
    forecast: np.ndarray | None


KINDS: dict[str, type["HydrologicState"]] = {}


@dataclass(frozen=True, eq=False)
class HydrologicState:
    """Says which rows of a table of future values describe the river as it is observed.

    Its fields are saved with a policy, under its `kind`: see `simulation.saved_keys`. They are
    arrays, numbers, text, None, or dataclasses of the same.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        KINDS[cls.kind] = cls

    def weights(self, seen: Observation) -> np.ndarray:
        """(traces, rows), each summing to 1."""
        raise NotImplementedError

    @property
    def window(self) -> int:
        """How many steps of inflow it uses. At the start of a run it gets fewer."""
        return 1

    @property
    def identity(self) -> Hashable | None:
        """A key that states share if their `weights` are the same function of the inflow alone."""
        return None

    @property
    def foresight(self) -> bool:
        """Whether it is told the future without error."""
        return False

    @property
    def forecaster(self) -> Forecaster | None:
        """The source of its forecasts, if it uses any."""
        return None

    def typical_forecasts(self, inflow: np.ndarray) -> np.ndarray | None:
        """Its forecasts, given the (stages, conditions) of a dry, usual and wet inflow."""
        return None


@dataclass(frozen=True, eq=False)
class Even(HydrologicState):
    """Every row is as likely as another."""

    kind = "even"
    rows: int

    @override
    def weights(self, seen: Observation) -> np.ndarray:
        return np.full((len(seen.price), self.rows), 1 / self.rows)


@kernel
def between(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(values, levels): each value as a mix of the two levels around it. The levels never fall."""
    weights = np.zeros((len(values), len(levels)))
    for k in range(len(values)):
        low, share = place(values[k], levels)
        weights[k, low], weights[k, low + 1] = 1.0 - share, share
    return weights


@leaf
def place(value: float, levels: np.ndarray) -> tuple[int, float]:
    """The level below a value, and how far it is from there to the next, from 0 to 1."""
    low = 0
    for level in levels[1:-1]:
        low += level <= value
    span = levels[low + 1] - levels[low]
    return low, min(max((value - levels[low]) / span, 0.0), 1.0) if span > 0.0 else 0.5
