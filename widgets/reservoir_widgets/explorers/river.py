"""One year of a whole river as a linear program: the plan, and what water is worth."""

from collections.abc import Iterator
from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab import Optimum
from reservoir_lab.toolkit import weighed
from reservoir_widgets.explorers.cases import (
    RiverSystemExplorer,
    one_year,
)
from reservoir_widgets.plots import river, schematic
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View

FOREBAYS = {"Follows the plan": "moving", "Frozen in each round (the thesis)": "frozen"}


@cached
def _optimum(case: rl.Case, year: int, weight: float, forebay: str) -> Optimum:
    return rl.optimise(weighed(one_year(case, year), {"limits": weight / 100}), forebay=forebay)


def _optimum_of(settings: Settings) -> Optimum:
    return _optimum(settings.case, settings.year, settings.weight, settings.forebay)


def _draw_schematic(settings: Settings) -> str:
    optimum = _optimum_of(settings)
    step = round(settings.day / 100 * (len(optimum.result.timeline) - 1))
    return schematic.schematic(optimum, step, settings.units)


def _draw_storages(settings: Settings) -> Any:
    return river.storages(_optimum_of(settings).result)


def _draw_values(settings: Settings) -> Any:
    optimum = _optimum_of(settings)
    return river.water_values(optimum.water_values(settings.units), optimum.result.case.sources)


def _draw_flows(settings: Settings) -> Any:
    return river.flows(_optimum_of(settings).result, settings.dam, settings.units)


def _draw_limits(settings: Settings) -> str:
    return river.limits(_optimum_of(settings), settings.units)


@cached
def _front(case: rl.Case, year: int) -> Any:
    return rl.non_inferior(one_year(case, year))


def _draw_front(settings: Settings) -> Iterator[Any]:
    case = one_year(settings.case, settings.year)
    if not any(not limit.hard and limit.on != "final" for limit in case.system.limits):
        yield "<p>This case has no limit to weigh against its revenue.</p>"
        return
    yield "<p>Solving for each weight…</p>"
    yield river.non_inferior(_front(settings.case, settings.year), case.currency, case.sources)


class River(RiverSystemExplorer):
    """Plan one year of a whole river with a linear program that knows the inflow.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "bridge-river"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    year : int, optional
        The year that is shown. At first it is one of median inflow.
    weight : float, default 100
        The penalties of the limits, in % of the case's own, up to 200.
    forebay : {"moving", "frozen"}, default "moving"
        Whether the water level follows the plan, or is fixed within each iteration.
    day : float, default 40
        The date of the view "schematic", in % of the year.
    dam : str, optional
        The reservoir of the view "flows". At first it is the one with most outlets.

    Notes
    -----
    The views, for `show`:

    - "schematic": a diagram of the river on one day.
    - "storages": each reservoir's storage.
    - "values": the shadow price of each reservoir's water.
    - "flows": the flow through each outlet of one dam.
    - "limits": how often each limit binds, and its shadow price.
    - "front": the trade-off between revenue and penalties.

    Examples
    --------
    >>> show(River(weight=50), views=["storages", "front"])
    """

    weight = param.Number(100, bounds=(0, 200), step=5, label="Weight of the limits (%)")
    forebay = param.Selector(objects=FOREBAYS, label="Forebay")
    day = param.Number(40, bounds=(0, 100), step=1, label="Date (% of the year)")
    dam = param.Selector(label="At")

    CONTROLS: ClassVar = {
        "River": ("case", "year"),
        "Linear program": ("weight", "forebay"),
        "Display": ("units",),
    }
    MAIN: ClassVar = ("schematic", "storages", "values", "flows", "limits")
    VIEWS: ClassVar = {
        "schematic": View(
            "The river on one day",
            "Each box is a reservoir, filled to its storage, with the worth of its water below. "
            "Lines are as wide as their flow. The plan knows the whole year's inflow.",
            _draw_schematic,
            ("day",),
            wide=True,
        ),
        "storages": View(
            "Storage",
            "The plan makes room before a flood that no operator could be sure of.",
            _draw_storages,
        ),
        "values": View(
            "What water is worth",
            "The shadow price of each reservoir's water balance. It jumps only when the lake is "
            "full, empty or at a limit, and is negative where more water would do harm.",
            _draw_values,
        ),
        "flows": View(
            "Flows", "Through each plant and spillway of one dam.", _draw_flows, ("dam",)
        ),
        "limits": View(
            "What the limits cost",
            "A limit binds where easing it would pay. Its price is what that would earn.",
            _draw_limits,
        ),
        "front": View(
            "The non-inferior set",
            "Each dot is the optimum for one weight on the limits. None can gain revenue without "
            "more penalties, which are at the case's own rates.",
            _draw_front,
            slow=True,
        ),
    }

    @param.depends("case", watch=True)
    def _new_dams(self) -> None:
        system, names = self.case.system, self.case.reservoirs
        self.param.dam.objects = names
        self.dam = max(names, key=lambda name: len(system.outlets_of(names.index(name))))
