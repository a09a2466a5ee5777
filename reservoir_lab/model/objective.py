"""An objective of the user's own: a function whose value is added to the benefit."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reservoir_lab.errors import InputError
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.units import DAY
from reservoir_lab.work import cached_property

ObjectiveFunction = Callable[..., ArrayLike]
ARGUMENTS = ("release", "storage", "date")
HOW_IT_IS_CALLED = (
    "It is called as f(release, storage, date), with arrays in m³/s and m³ and one pandas "
    "Timestamp, and returns money a day. On arrays, use np.maximum and np.where, not max and if."
)


def name_in_code(name: str) -> str:
    """A function's name for an example call. A lambda has none."""
    return name if name.isidentifier() and name != "lambda" else "your_function"


@dataclass(frozen=True, eq=False)
class Objective:
    """What one reservoir earns in a day, beside its revenue, as a function of its operation.

    Attributes
    ----------
    name : str
        The name of the function.
    node : int
        The reservoir's position in the system.
    function : callable or None
        It is None in a case that was saved and opened again, since a file holds no code.
    dates : numpy.ndarray
        (stages,): the start of each step in a common year. The function is given these dates in
        every year, so that a policy and the simulator see the same function.
    usual_flow : float
        A round figure above most releases, in m³/s. An optimiser samples most finely below it.
    """

    name: str
    node: int
    function: ObjectiveFunction | None
    dates: np.ndarray
    usual_flow: float

    def rate(self, stage: int, release: np.ndarray, storage: np.ndarray) -> np.ndarray:
        """Money a day, for releases in m³/s and storages in m³ at the end of the step."""
        if self.function is None:
            raise InputError(
                f"The objective {self.name} is a Python function, which a saved file does not "
                f"hold. Give it again: rl.reopen(path, objective={self.in_code})."
            )
        release, storage = np.broadcast_arrays(release, storage)
        date = pd.Timestamp(self.dates[stage])
        given = dict(zip(ARGUMENTS, (release.flatten(), storage.flatten(), date), strict=True))
        try:
            with np.errstate(all="ignore"):  # the check below says where it is not finite
                if self._keywords is None:
                    values = self.function(*given.values())
                else:
                    values = self.function(**{name: given[name] for name in self._keywords})
            values = np.broadcast_to(np.asarray(values, float), release.size)
        except (ValueError, TypeError, AttributeError) as error:
            message = f"The objective {self.name} failed ({error}). {HOW_IT_IS_CALLED}"
            raise InputError(message) from error
        if not np.isfinite(values).all():
            k = int(np.isfinite(values).argmin())
            raise InputError(
                f"The objective {self.name} gave {values[k]} on {date:%d %B}, for a release of "
                f"{release.flat[k]:g} m³/s and a storage of {storage.flat[k]:g} m³. It must return "
                "a finite number for any release from 0, and any storage from empty to full."
            )
        return values.reshape(release.shape)

    def check(self, capacity: float) -> None:
        """Try it once, so that a mistake shows when the case is built."""
        shares = np.array([0.0, 1.0, 0.3, 0.05, 0.6])
        release, storage = self.usual_flow * shares, capacity * np.roll(shares, 2)
        together = self.rate(0, release, storage)
        alone = [self.rate(0, release[[k]], storage[[k]])[0] for k in range(len(shares))]
        if not np.allclose(together, alone, rtol=1e-6, atol=1e-9 * np.abs(together).max()):
            raise InputError(
                f"The objective {self.name} must treat each element of its arrays by itself. "
                "They are separate possibilities for one step, and not a series in time, so "
                "a mean or a difference of them has no meaning."
            )

    @property
    def in_code(self) -> str:
        """Its name, as it could be typed."""
        return name_in_code(self.name)

    def amounts(self, timeline: Timeline, release: np.ndarray, storage: np.ndarray) -> np.ndarray:
        """(steps, members): what it earns in each step, for arrays of that shape."""
        rates = np.empty(release.shape)
        for stage, steps in pd.Series(timeline.stage).groupby(timeline.stage).indices.items():
            rates[steps] = self.rate(stage, release[steps], storage[steps])
        return rates * (timeline.seconds / DAY)[:, None]

    @cached_property
    def _keywords(self) -> list[str] | None:
        """The arguments that it asks for by name, in any order. None if it uses no such name."""
        assert self.function is not None
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except (TypeError, ValueError):
            return None
        asked = [x for x in parameters if x.name in ARGUMENTS or x.default is x.empty]
        if not any(x.name in ARGUMENTS for x in asked):
            return None
        if stranger := next((x.name for x in asked if x.name not in ARGUMENTS), None):
            raise InputError(f"it asks for {stranger!r}, which it cannot be given")
        return [x.name for x in asked]
