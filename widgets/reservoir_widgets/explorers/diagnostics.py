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

_diagnosis = cached(rl.diagnose)


def _with_foresight(settings: Settings) -> rl.Diagnosis:
    """The diagnosis, with the run of perfect foresight that the other pages have cached."""
    found = _diagnosis(case_of(settings))
    if ceiling := bounds(found.case)[1]:
        vars(found)["result"] = ceiling.result
    return found


def _draw_map(settings: Settings) -> Chart:
    return diagnostics.among_real_dams(_diagnosis(case_of(settings)), settings.units)


def _draw_indices(settings: Settings) -> str:
    """Tabulate the indices of a reservoir, with the meaning of each."""
    found = _diagnosis(case_of(settings))
    large = "style='font-size: 22px; font-weight: 600'"
    wrapped = "style='text-align: left; white-space: normal; padding-left: 18px'"
    rows = (
        row([name.replace("_", "<sub>") + "</sub>", TableCell(x, large), TableCell(text, wrapped)])
        for name, (x, text) in found.summary().iterrows()
    )
    like = f"<p>By PH<sub>days</sub> it is most like <b>{found.most_like}</b>.</p>"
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
            words += f": the week stands {ratio:.1f} times as high as its flanks"
        densities[words] = planned.spectra(settings.units).release
    yield diagnostics.spectra(densities, (BLUE, RED), f"I/I/M, in sample; {found.case.sources}")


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

    series = param.Selector(objects=list(diagnostics.SPECTRA), label="Show")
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
        ),
        "spectrum": View(
            "Cycles",
            "A spike is a cycle. One in the release that the inflow lacks comes from the prices.",
            _draw_spectrum,
            ("series",),
        ),
        "horizon": View(
            "A false week",
            "Each week's plan ends on water values that are too low. Looking one week ahead, it "
            "sells the lake off every week. A small lake and flat prices show it best.",
            _draw_horizon,
            ("error",),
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
