"""One stage of Corridor DP: choose the points, solve them, check the values, and fit a surface."""

from collections import Counter
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from reservoir_lab.methods import tree
from reservoir_lab.methods.corridor import checks
from reservoir_lab.methods.corridor.points import backbone, fill, thin
from reservoir_lab.methods.corridor.radial import Fitter, fitter, radial_surface
from reservoir_lab.methods.corridor.recursion import Future, Stage
from reservoir_lab.methods.corridor.surface import Surface
from reservoir_lab.model.system import System

CANDIDATES, MAX_CANDIDATES = 4, 2_048  # for each point kept, and in all
OUTSIDE, OUTSIDE_WEIGHT = 0.2, 0.3  # the share of them from the whole space, and how they count
REACH = 0.2  # the minimum reach of the filling, as a share of capacity
THOROUGH = 9  # starts, for a value that fails a check


@dataclass(eq=False)
class Scatter:
    """The `Approximation` that solves a stage at `count` chosen points of a corridor.

    See `corridor` for the options of the surface. Points are chosen again after `every` stages.
    `tally` counts the release problems, and the values that failed a check.
    """

    system: System
    visited: Callable[[int], np.ndarray]  # the storages at the start of a stage, and near it
    count: int
    _: KW_ONLY
    basis: str = "cubic"
    width: float = 1.0
    hermite: bool = False
    least_squares: bool = False
    ridges: bool = True
    reach: float = REACH
    every: int = 1
    seed: int = 0
    tally: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self.capacity = tree.storage_capacities(self.system)
        self.random = np.random.default_rng(self.seed)
        self.yields = np.array([self.system.best_yield(k) for k in range(len(self.capacity))])
        self._chosen: tuple[np.ndarray, Surface, Fitter] | None = None

    def __call__(self, stage: Stage) -> Future:
        """Solve a stage at the chosen points, and fit its future value to them."""
        if self._chosen is None or (len(stage.river.price) - 1 - stage.t) % self.every == 0:
            self._chosen = self.choose(stage)
        storage, surface, fit = self._chosen
        return Future(surface, fit(*self.checked(stage, storage)))

    def surface(self, storage: np.ndarray, hermite: bool) -> Surface:
        """A small reservoir gets a shorter axis, and each catchment's total storage a ridge."""
        holds = self.capacity > 0
        length = np.where(holds, np.sqrt(self.capacity * self.capacity.max()), np.inf)
        catchments = np.unique(tree.passes(self.system)[:-1].T * holds, axis=0)
        catchments = catchments[catchments.any(axis=1) & self.ridges & (holds.sum() > 1)]
        ridges = catchments * np.where(holds, length, 0) / (catchments @ self.capacity)[:, None]
        return radial_surface(self.basis, storage, 1 / length, self.width, hermite, ridges)

    def choose(self, stage: Stage) -> tuple[np.ndarray, Surface, Fitter]:
        """The points to solve, the surface, and how to fit it."""
        holds, size = self.capacity > 0, min(CANDIDATES * self.count, MAX_CANDIDATES)
        visited = self.visited(stage.t) / np.where(holds, self.capacity, np.inf)
        corners, outside = backbone(holds), int(OUTSIDE * size)
        seen = self.random.permutation(np.unique(visited.round(3), axis=0))[: size // 4]
        around = fill(visited, size - outside - len(seen), self.reach, self.random)
        anywhere = self.random.random((outside, len(holds)))
        storage = np.vstack([corners, seen, around, anywhere]) * self.capacity
        weight = np.where(np.arange(len(storage)) < len(storage) - outside, 1, OUTSIDE_WEIGHT)

        values, _ = stage.table(storage, np.unique(stage.river.typical[stage.t]))
        self.tally["solved"] += values.size
        every_point = self.surface(storage, hermite=False)
        count = max(self.count, len(corners))
        kept = thin(every_point, storage, values, weight, len(corners), count)
        surface = self.surface(storage[kept], self.hermite)
        if self.least_squares:
            others = np.setdiff1d(range(len(storage) - outside), kept)
            kept = np.append(kept, self.random.permutation(others)[: self.count])
        return storage[kept], surface, fitter(surface, storage[kept])

    def checked(self, stage: Stage, storage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and slopes in every state. Suspect ones are solved again from more starts."""
        values, slopes = stage.table(storage)
        noise = 1e4 * stage.cascade.worth * stage.cascade.delta + 1e-9 * np.abs(values).max()
        falling = checks.falling(storage, values, noise) & stage.cascade.monotone
        outlying = checks.outlying(storage, values, self.yields)
        self.tally.update(
            solved=values.size, falling=int(falling.sum()), outlying=int(outlying.sum())
        )
        point, state = np.nonzero(falling | outlying)
        if len(point):
            again, new_slopes = stage.each(storage[point], state, THOROUGH)
            self.tally.update(mended=int((again > values[point, state] + noise).sum()))
            values[point, state], slopes[point, state] = again, new_slopes
        return values, slopes
