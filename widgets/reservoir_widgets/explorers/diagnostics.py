"""What kind of reservoir this is, and the time scales on which it works."""

from collections.abc import Iterator
from typing import ClassVar

import param

import reservoir_lab as rl
from reservoir_widgets.explorers.hydropower import Hydropower
from reservoir_widgets.explorers.reservoir import ReservoirExplorer, case_of
from reservoir_widgets.explorers.scores import bounds
from reservoir_widgets.plots import diagnostics
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.markup import TableCell, footnote, row, table
from reservoir_widgets.plots.style import BLUE, RED
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View
from reservoir_widgets.runtime.script import RL, Script

SERIES = {
    "Release and inflow": "release and inflow",
    "Storage": "storage",
    "Shared by release and inflow": "release × inflow",
    "Shared by release and storage": "release × storage",
}
INDICES = {
    "C_S": "Spare storage",
    "ST_days": "Days to fill",
    "PH_days": "Days to empty",
    "C_PH": "Spare turbine flow",
}

_diagnosis = cached(rl.diagnose)


def _with_foresight(settings: Settings) -> rl.Diagnosis:
    """The diagnosis, with the run of perfect foresight that the other pages have cached."""
    found = _diagnosis(case_of(settings))
    if ceiling := bounds(found.case)[1]:
        vars(found)["result"] = ceiling.result
    return found


def _draw_map(settings: Settings) -> Chart:
    return diagnostics.among_real_dams(_diagnosis(case_of(settings)), settings.units)


def _index_name(symbol: str) -> str:
    """The name of an index in words, and then its symbol, as HTML."""
    return f"{INDICES[symbol]} ({symbol.replace('_', '<sub>')}</sub>)"


def _draw_indices(settings: Settings) -> str:
    """Tabulate the indices of a reservoir, with the meaning of each."""
    found = _diagnosis(case_of(settings))
    large = "style='font-size: 22px; font-weight: 600'"
    wrapped = "style='text-align: left; white-space: normal; padding-left: 18px'"
    rows = (
        row([_index_name(name), TableCell(x, large), TableCell(text, wrapped)])
        for name, (x, text) in found.summary().iterrows()
    )
    like = f"<p>By its days to empty, it is most like <b>{found.most_like}</b>.</p>"
    return footnote(found.case.sources) + table([], rows) + (like if found.most_like else "")


def _draw_leads(settings: Settings) -> Iterator[Chart]:
    yield diagnostics.leads(_with_foresight(settings), settings.units)


def _draw_spectrum(settings: Settings) -> Iterator[Chart]:
    yield diagnostics.spectrum(_with_foresight(settings), settings.units, of=settings.series)


def _draw_horizon(settings: Settings) -> Iterator[Chart]:
    found, densities = _diagnosis(case_of(settings)), {}
    for days, words in ((14, "two weeks ahead"), (7, "one week ahead")):
        planned = found.with_horizon(f"{days}d", settings.error / 100)
        if (ratio := planned.cycle("7d")) > 0:
            words += f": the weekly cycle is {ratio:.1f} times as strong as its neighbours"
        densities[words] = planned.spectra(settings.units).release
    yield diagnostics.spectra(
        densities, (BLUE, RED), f"Plans made on past years, in sample; {found.case.sources}"
    )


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

    series = param.Selector(
        objects=SERIES,
        label="Show",
        doc="The quantity whose cycles are drawn. For a pair, the picture shows the cycles that "
        "the two share (their cross spectrum).",
    )
    error = param.Number(
        20,
        bounds=(0, 40),
        step=1,
        label="Water undervalued by (%)",
        doc="How far the value of the water that is left at the end of each plan is set too low. "
        "The error is put in on purpose, to show its effect.",
    )

    ABOUT: ClassVar = (
        "Is this reservoir large or small for its river and its turbines, and how far ahead must "
        "its operator look?"
    )
    NEEDS: ClassVar = "one reservoir with a power plant"
    CONTROLS: ClassVar = {
        "Reservoir": ("case", "river", "storage", "turbine", "prices"),
        "Display": ("units",),
    }
    VIEWS: ClassVar = {
        "map": View(
            "This dam among real dams",
            "Each dot is a dam, placed by its turbine flow and its storage, and each diagonal "
            "marks the days that the turbines need to empty the lake. Dams at the lower right "
            "must pass the river's flow as it comes. Those at the upper left can store it.",
            _draw_map,
        ),
        "indices": View(
            "Four measures of size",
            "These measures compare the storage and the turbines with the river. They need no "
            "simulation, only the two sizes and the mean and standard deviation of the daily "
            "inflow.",
            _draw_indices,
        ),
        "leads": View(
            "How far ahead the inflow matters",
            "The curve shows how much of the best release is explained by a regression on the "
            "storage and the inflow of the coming days, from 0 to 1 (R²). Its highest point is "
            "the most useful length of forecast. The solid line is for years that the regression "
            "has not seen (held out), and the dashed line for those that it was fitted to.",
            _draw_leads,
        ),
        "spectrum": View(
            "Cycles in the operation",
            "This spectrum shows how strongly a quantity varies at each period, so a spike is a "
            "regular cycle. A cycle that is in the release but not in the inflow comes from the "
            "prices.",
            _draw_spectrum,
            ("series",),
        ),
        "horizon": View(
            "A weekly cycle caused by short plans",
            "Each week a new plan is made, which values the water left at its end too low. A plan "
            "that looks only one week ahead then draws the lake down every week, which shows as a "
            "spike at “week”. A small lake and flat prices show it best.",
            _draw_horizon,
            ("error",),
            wide=True,
        ),
    }

    suits = staticmethod(Hydropower.suits)

    def script(self, settings: Settings) -> Script:
        """Return a script whose `result` is the `Diagnosis`."""
        script = super().script(settings)
        script.let("result", RL.call("diagnose", script.variables["case"]))
        script.draw("map", "result")
        script.draw("leads", "result", "leads")
        script.draw("spectrum", "result", "spectrum", of=settings.series)
        return script
