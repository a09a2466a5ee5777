"""The table of methods. To add one, write its function in a file of its own, and list it here.

A method's module is imported when the method is first used, which keeps the start quick.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from reservoir_lab.simulation.case import Case
    from reservoir_lab.simulation.policy import Policy


@dataclass(frozen=True)
class Method:
    """A function from a case to a policy, and what must be known of it before it is called.

    Attributes
    ----------
    function : str or callable
        The function, or where it is in `reservoir_lab.methods`, as in "dp.sdp:sdp". Its
        keyword-only arguments are the method's options, and their annotations check the values.
    about : str
        What it is, in a line.
    operates : {"one dam", "a tree", "any river"}
        The systems that it takes. One dam may have diversions and control points below it. A tree
        has reservoirs in series and on branches.
    learns : bool
        Whether it learns from the years of the case, and so must be scored on other years.
    usual : bool
        Whether it is compared when no method is named.
    has_curves : bool
        Whether its policy has `rule_curves`, which reports then show.
    has_forecasts : bool
        Whether its policy can `describe` the skill of its forecasts, which scores then note.
    takes_objective : bool
        Whether it takes a case that has an objective of the user's own.
    ramps : {"heeds", "ignores", "refuses"}
        What it does with a ramp limit. The simulator prices one in any case.
    needs_observed : bool
        Whether it needs a case with the record of the real operation.
    """

    function: str | Callable[..., Policy]
    about: str = ""
    operates: Literal["one dam", "a tree", "any river"] = "one dam"
    learns: bool = True
    usual: bool = False
    has_curves: bool = False
    has_forecasts: bool = False
    takes_objective: bool = True
    ramps: Literal["heeds", "ignores", "refuses"] = "heeds"
    needs_observed: bool = False

    @property
    def make(self) -> Callable[..., Policy]:
        """The function itself."""
        if not isinstance(self.function, str):
            return self.function
        module, _, name = self.function.partition(":")
        return getattr(import_module(f"reservoir_lab.methods.{module}"), name)

    def obstacle(self, case: Case) -> str | None:
        """Why it cannot operate a case, as the rest of a sentence. None if it can."""
        if self.operates == "a tree" and (found := case.system.tree_obstacle):
            return f"cannot operate {found}"
        if self.ramps == "refuses" and case.system.ramps:
            return "cannot plan with a ramp limit"
        if self.needs_observed and not case.observed:
            return "needs the record of the real operation: give the reservoir an `observed` file"
        if self.operates == "one dam" and (extra := case.system.dam_obstacles):
            return f"operates one reservoir, and this case has {' and '.join(extra)}"
        is_lp = self.function == "perfect:perfect" and case.system.beyond_one_dam
        return case.system.objective_obstacle if is_lp or not self.takes_objective else None

    def handles(self, case: Case) -> bool:
        """Whether it can operate a case."""
        return self.obstacle(case) is None


METHODS = {
    "run-of-river": Method(
        "rules.run_of_river:run_of_river",
        "The baseline: it passes the inflow on, and keeps the limits if it can",
        "any river",
        learns=False,
        usual=True,
    ),
    "perfect": Method(
        "perfect:perfect",
        "Perfect foresight: the best operation when all inflows and prices are known",
        "any river",
        learns=False,
        usual=True,
    ),
    "observed": Method(
        "observed:observed",
        "The real operation: a replay of the recorded releases",
        "any river",
        learns=False,
        usual=True,
        needs_observed=True,
    ),
    "rco": Method(
        "dp.rco:rco",
        "Rule curve operation: dynamic programming on the mean year",
        usual=True,
        has_curves=True,
    ),
    "ort": Method(
        "rules.ort_cascade:rule_curves",
        "Turgeon's optimal reservoir trajectory: a rule curve for the most energy",
        "a tree",
        usual=True,
        has_curves=True,
        takes_objective=False,
        ramps="ignores",
    ),
    "sdp": Method(
        "dp.sdp:sdp",
        "Stochastic dynamic programming, on a Markov chain of the inflow",
        usual=True,
        has_curves=True,
    ),
    "ensemble": Method(
        "dp.ensemble:ensemble",
        "Planning on an ensemble forecast, with the long-term values of sdp",
        has_curves=True,
        has_forecasts=True,
    ),
    "corridor": Method(
        "corridor.method:corridor",
        "Corridor dynamic programming: several reservoirs, at the storages that they reach",
        "a tree",
        ramps="refuses",
    ),
    "grid": Method(
        "corridor.grid:grid",
        "Stochastic dynamic programming for several reservoirs, on a full grid",
        "a tree",
        ramps="refuses",
    ),
    "lp": Method(
        "lp.foresight:lp",
        "A linear program of the whole river, with perfect foresight",
        "any river",
        learns=False,
        takes_objective=False,
    ),
    "chance": Method(
        "chance.rule:chance",
        "A linear rule that keeps each limit with a chosen probability",
        "any river",
        ramps="refuses",
        takes_objective=False,
    ),
    "rolling": Method(
        "lp.rolling:rolling",
        "The linear program on a forecast, solved again as time passes",
        "any river",
        takes_objective=False,
    ),
    "learnt": Method(
        "learnt.rule:learnt",
        "A rule that is fitted to the optimal operation of the record",
        "any river",
        ramps="ignores",
        takes_objective=False,
    ),
}
SAMPLING = Method(  # for codes such as I/M/F95
    "dp.sampling:sampling_sdp",
    "Sampling stochastic dynamic programming, on the past years. Each of its three tiers is I "
    "(the same year goes on), M (any year may follow) or F95 (a forecast with an R² of 0.95)",
    has_curves=True,
)


def import_all() -> None:
    """Import every method, so that each kind of policy is known when a saved one is opened."""
    for method in (*METHODS.values(), SAMPLING):
        _ = method.make
