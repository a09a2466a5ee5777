"""Limits on a release, on its change or on a storage, and the price of crossing them."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.units import DAY

# Where a curved loss is cut into chords, as shares of its limit. Only a ceiling goes beyond 1.
_BENDS = np.concatenate([[0, 0.01, 0.025], np.arange(1, 21) / 20, 1.25 ** np.arange(1, 16)])
_FINE_BENDS = np.concatenate([[0], np.geomspace(0.004, 1, 60), _BENDS[_BENDS > 1]])


@dataclass(frozen=True, eq=False)
class Limit:
    """A floor or a ceiling on a node's release or storage, and the price of crossing it.

    A release is what goes down the river, without the diversion. A penalty that bends is a sum
    of limits: the plain one, and others that are `part_of` it. A *ramp* limits the change of the
    release from one step to the next. Its level is in m³/s for each second: below 0 for a fall.
    """

    name: str
    node: int
    on: Literal["release", "storage", "final", "ramp"]
    sign: int  # +1 for a ceiling, -1 for a floor
    level: Schedule
    penalty: float  # for each m³; on storage, for each m³ and day
    hard: bool = False
    is_demand: bool = False
    outlet: int | None = None  # if given, the limit is on this outlet's flow alone
    exponent: float = 1.0  # what is priced is level x (excess / level) ** exponent
    part_of: "Limit | None" = None
    weight: Schedule | None = None  # multiplies the penalty, by date
    reference: float | None = None  # with an `exponent`, this stands in for the level
    tolerance: float = 0.0  # of a demand: a smaller share that is short is no failure
    chord_of: "Limit | None" = None

    @property
    def on_flow(self) -> bool:
        """Whether it is missed by a flow, and not by a storage."""
        return self.on in ("release", "ramp")

    @property
    def steepest(self) -> float:
        """The most that a m³ beyond it costs, if it is missed by no more than its level."""
        weight = self.weight.values.max() if self.weight else 1.0
        if self.reference is not None and self.exponent > 1:
            weight *= (self.level.values.max() / self.reference) ** (self.exponent - 1)
        return float(max(self.penalty, 0.0) * max(self.exponent, 1.0) * weight)

    def chords(self, fine: bool = False) -> list["Limit"]:
        """Limits of exponent 1 that add up to this one at every bend, for an optimiser.

        With `fine`, the chords follow small misses as closely as large ones.
        """
        if self.exponent == 1:
            return [self]
        bends = _FINE_BENDS if fine else _BENDS
        bends = bends if self.sign > 0 else bends[bends <= 1]
        rises = np.diff(np.diff(bends**self.exponent) / np.diff(bends), prepend=0)
        factors = (Schedule.constant(1 + self.sign * bend) for bend in bends[:-1])
        levels = (Schedule.combined(np.multiply, self.level, factor) for factor in factors)
        return [
            replace(self, level=level, penalty=self.penalty * rise, exponent=1.0, chord_of=self)
            for level, rise in zip(levels, rises, strict=True)
        ]

    def levels(self, timeline: Timeline) -> np.ndarray:
        """Its level in each step: a mean flow in m³/s, or a storage in m³ at the step's end."""
        if self.on == "ramp":
            return self.level.mean(timeline) * timeline.seconds
        return self.level.mean(timeline) if self.on == "release" else self.level.at_end(timeline)

    def exposure(self, timeline: Timeline) -> np.ndarray:
        """What turns a step's excess into the amount that `penalty` prices."""
        if self.on == "final":
            return timeline.last.astype(float)
        length = timeline.seconds if self.on_flow else timeline.seconds / DAY
        if self.reference is not None:  # reference x (excess / reference) ** exponent is priced
            curved = self.chord_of or self
            ratio = np.maximum(curved.levels(timeline) / self.reference, 1e-12)
            length = length * ratio ** (curved.exponent - 1)
        return length if self.weight is None else length * self.weight.mean(timeline)
