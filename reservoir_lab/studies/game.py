"""A game: operate one year by hand against the methods, and see what each week lost.

Let V(t, S) be what perfect foresight earns from step t on, starting with S. A step loses

    V(t, S[t]) - benefit[t] - V(t + 1, S[t + 1])

which is nothing for a best release. The losses add up to the whole gap to foresight.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reservoir_lab.methods import fitting
from reservoir_lab.simulation.accounts import unmet_loss
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import State
from reservoir_lab.simulation.result import Result
from reservoir_lab.simulation.simulator import simulate_years
from reservoir_lab.work import cached_property

RIVALS = ("sdp", "perfect")


@dataclass(frozen=True, eq=False)
class PlayedYear:
    """One year to play, and the others, which are all that a player or a rival may learn from.

    Attributes
    ----------
    played, others : Case
        The case on weekly steps: for the year that is played, and without it.
    """

    played: Case
    others: Case

    @classmethod
    def dealt(cls, case: Case, deal: int) -> "PlayedYear":
        """Pick year number `deal` of a shuffled order, so that the number gives nothing away."""
        changes = {"time.step": "1w"}
        if not any(limit.on == "storage" for limit in case.system.limits):
            changes[f"{case.reservoirs[0]}.initial"] = "50 %"  # so that the first move matters
        weekly = case.vary(changes)
        order = np.argsort([year * 2654435761 % 2**32 for year in weekly.years])
        year = weekly.years[order[deal % len(order)]]
        return cls(weekly.vary({"time.years": [year, year]}), weekly.without([year]))

    @property
    def weeks(self) -> int:
        """The number of steps in the year."""
        return len(self.played.timeline)

    def play(self, releases: Sequence[float]) -> Result:
        """Simulate weekly releases, in m³/s. Later weeks release nothing, and must not be shown."""
        decisions = np.pad(np.array(releases, float)[: self.weeks], (0, self.weeks))

        def you(state: State) -> float:
            return float(decisions[state.step])

        return simulate_years(self.played, you, self.played.years)

    @cached_property
    def rivals(self) -> dict[str, Result]:
        """The same year under each rival method, which is fitted without it."""
        policies = {name: fitting.fit(self.others, name) for name in RIVALS}
        return {x: simulate_years(self.played, y, self.played.years) for x, y in policies.items()}

    def best_from(self, result: Result, week: int) -> Result:
        """The rest of the year, if perfect foresight took over at the start of a week."""
        case, storage = self.played, result.trajectory.start[week, 0]
        day = f"{case.timeline.start[week].item():%m-%d}"
        return simulate_years(case, fitting.fit(case, "perfect"), case.years, storage, day)

    def losses(self, result: Result) -> np.ndarray:
        """(weeks,): what each week's release cost, against the best from the same storage."""
        best = np.array([self.best_from(result, week).benefit for week in range(self.weeks)])
        return best - benefits(result) - np.append(best[1:], 0.0)


def benefits(result: Result) -> np.ndarray:
    """Return the benefit of each step of a result, in the case's currency."""
    penalties = np.array([limit.penalty for limit in result.case.system.limits])
    earned = result.accounts.revenue[:, 0].sum(axis=1) - result.accounts.breach[:, 0] @ penalties
    system, timeline, trajectory = result.case.system, result.timeline, result.trajectory
    unmet = unmet_loss(timeline, result.case.inflow[trajectory.steps], trajectory.inflow)[:, 0]
    left = system.terminal_value(trajectory.end[:, 0]) * timeline.last
    earned += result.objective[:, 0].sum(axis=1)
    return earned + left - unmet @ [node.loss_penalty for node in system.nodes]
