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
    operates : {"one dam", "a tree", "any river"}
        The systems that it takes. A tree has reservoirs in series and on branches.
    learns : bool
        Whether it learns from the years of the case, and so must be scored on other years.
    usual : bool
        Whether it is compared when no method is named.
    has_curves : bool
        Whether its policy has `rule_curves`, which reports then show.
    has_forecasts : bool
        Whether its policy can `describe` the skill of its forecasts, which scores then note.
    """

    function: str | Callable[..., Policy]
    operates: Literal["one dam", "a tree", "any river"] = "one dam"
    learns: bool = True
    usual: bool = False
    has_curves: bool = False
    has_forecasts: bool = False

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
        if self.operates == "one dam" and (extra := case.system.beyond_one_dam):
            return f"operates one reservoir, and this case has {' and '.join(extra)}"
        return None

    def handles(self, case: Case) -> bool:
        """Whether it can operate a case."""
        return self.obstacle(case) is None


METHODS = {
    "run-of-river": Method(
        "rules.run_of_river:run_of_river", "any river", learns=False, usual=True
    ),
    "perfect": Method("perfect:perfect", "any river", learns=False, usual=True),
    "rco": Method("dp.rco:rco", usual=True, has_curves=True),
    "ort": Method("rules.ort_cascade:rule_curves", "a tree", usual=True, has_curves=True),
    "sdp": Method("dp.sdp:sdp", usual=True, has_curves=True),
    "ensemble": Method("dp.ensemble:ensemble", has_curves=True, has_forecasts=True),
    "corridor": Method("corridor.method:corridor", "a tree"),
    "grid": Method("corridor.grid:grid", "a tree"),
    "lp": Method("lp.foresight:lp", "any river", learns=False),
    "chance": Method("chance.rule:chance", "any river"),
    "rolling": Method("lp.rolling:rolling", "any river"),
    "learnt": Method("learnt.rule:learnt", "any river"),
}
SAMPLING = Method("dp.sampling:sampling_sdp", has_curves=True)  # for codes such as I/M/F95


def import_all() -> None:
    """Import every method, so that each kind of policy is known when a saved one is opened."""
    for method in (*METHODS.values(), SAMPLING):
        _ = method.make
