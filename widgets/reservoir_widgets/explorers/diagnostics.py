"""What kind of reservoir this is, and the time scales on which it works."""

from collections.abc import Iterator
from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab import Diagnosis
from reservoir_widgets.explorers.hydropower import Hydropower
from reservoir_widgets.explorers.reservoir import ReservoirExplorer, case_of
from reservoir_widgets.explorers.scores import bounds
from reservoir_widgets.plots import diagnostics
from reservoir_widgets.plots.style import BLUE, INK, RED, SKY
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View

SPECTRA = {
    "release and inflow": ("release", "inflow"),
    "storage": ("storage",),
    "release × inflow": ("release_inflow",),
    "release × storage": ("release_storage",),
}


@cached
def _diagnosis(case: rl.Case) -> Diagnosis:
    return rl.diagnose(case)


def _with_foresight(settings: Settings) -> Diagnosis:
    """With perfect foresight as the other pages have it, where they can."""
    found = _diagnosis(case_of(settings))
    if ceiling := bounds(found.case)[1]:
        vars(found)["result"] = ceiling.result
    return found


def _draw_map(settings: Settings) -> Any:
    return diagnostics.among_projects(_diagnosis(case_of(settings)), settings.units)


def _draw_indices(settings: Settings) -> str:
    return diagnostics.indices(_diagnosis(case_of(settings)))


def _draw_leads(settings: Settings) -> Iterator[Any]:
    found = _with_foresight(settings)
    periods = len(found.case.calendar.stages) // found.case.calendar.count(86400)
    r2 = found.regression(min(10, max(periods // 3, 1)))
    yield diagnostics.leads(r2, f"perfect foresight; {found.case.sources}")


def _draw_spectrum(settings: Settings) -> Iterator[Any]:
    found = _with_foresight(settings)
    every, names = found.spectra(settings.units), SPECTRA[settings.series]
    densities = {name.replace("_", " × "): every[name] for name in names}
    note = f"perfect foresight; {found.case.sources}"
    yield diagnostics.spectra(densities, (INK, SKY), note)


def _draw_horizon(settings: Settings) -> Iterator[Any]:
    found, densities = _diagnosis(case_of(settings)), {}
    for days, words in ((14, "two weeks ahead"), (7, "one week ahead")):
        planned = found.with_horizon(f"{days}d", settings.error / 100)
        if (ratio := planned.cycle("7d")) > 0:
            words += f": the week stands {ratio:.1f} times as high as its flanks"
        densities[words] = planned.spectra(settings.units).release
    note = f"I/I/M, in sample; {found.case.sources}"
    yield diagnostics.spectra(densities, (BLUE, RED), note)


class Diagnostics(ReservoirExplorer):
    """Place a reservoir among real ones, and find the time scales of its operation.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "harris"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    river : str, optional
        A built-in river, such as "flat-brook", in place of the case's own. It is scaled to the same
        mean flow.
    storage : float, optional
        The capacity, in the volume unit of `units`. At first it is the case's own.
    turbine : float, optional
        The turbines' greatest flow, in the flow unit of `units`. At first it is the case's own.
    prices : str, optional
        "The case's own" (the default), "Flat", or "Different in every step (synthetic)".
    series : str, default "release and inflow"
        What the view "spectrum" shows: that, "storage", "release × inflow" or "release × storage".
    error : float, default 20
        How far too low the water values are in the view "horizon", in %.
    year : int, optional
        No view of this explorer uses it.

    Notes
    -----
    The views, for `show`:

    - "map": its storage and turbines among those of real dams.
    - "indices": four indices of its size.
    - "leads": how much of the best release the coming inflow explains.
    - "spectrum": the cycles in its operation.
    - "horizon": the weekly cycle that a short planning horizon causes.

    Examples
    --------
    >>> show(Diagnostics("small-hydro"))
    """

    series = param.Selector(objects=list(SPECTRA), label="Show")
    error = param.Number(20, bounds=(0, 40), step=1, label="Values too low by (%)")

    CONTROLS: ClassVar = {
        "Reservoir": ("case", "river", "storage", "turbine", "prices"),
        "Display": ("units",),
    }
    VIEWS: ClassVar = {
        "map": View(
            "Among real dams",
            "Each diagonal is a number of days to empty the lake through the turbines. Dams at the "
            "lower right run with the river; those at the upper left store it.",
            _draw_map,
        ),
        "indices": View(
            "Four figures",
            "They need no simulation: only the two sizes, and the mean and spread of daily inflow.",
            _draw_indices,
        ),
        "leads": View(
            "How far ahead matters",
            "The best release is regressed on the storage and the coming inflow. The top of the "
            "curve is the length of forecast to look for.",
            _draw_leads,
            slow=True,
        ),
        "spectrum": View(
            "Cycles",
            "A spike is a cycle. One in the release that the inflow lacks comes from the prices.",
            _draw_spectrum,
            ("series",),
            slow=True,
        ),
        "horizon": View(
            "A false week",
            "Each week's plan ends on water values that are too low. Looking one week ahead, it "
            "sells the lake off every week. A small lake and flat prices show it best.",
            _draw_horizon,
            ("error",),
            slow=True,
        ),
    }
    MAIN = tuple(VIEWS)

    suits = staticmethod(Hydropower.suits)
