"""What kind of reservoir this is, and the time scales on which it works."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import holoviews as hv
import numpy as np
import param
import xarray as xr

import reservoir_lab as rl
from reservoir_lab.toolkit import DAY, display, projects
from reservoir_widgets.explorers.hydropower import Hydropower
from reservoir_widgets.explorers.reservoir import ReservoirExplorer, case_of
from reservoir_widgets.explorers.scores import bounds
from reservoir_widgets.plots.chart import Chart, Line, chart
from reservoir_widgets.plots.marks import Mark, dotted, labelled, log_axes, names
from reservoir_widgets.plots.markup import TableCell, footnote, row, table
from reservoir_widgets.plots.style import BLUE, GREY, INK, RED, SKY, framed
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View

SPECTRA = {
    "release and inflow": ("release", "inflow"),
    "storage": ("storage",),
    "release × inflow": ("release_inflow",),
    "release × storage": ("release_storage",),
}
_PERIODS = {0.5: "12 h", 1: "day", 3: "3 days", 7: "week", 30: "month", 91: "3 months", 365: "year"}

_diagnosis = cached(rl.diagnose)


def _with_foresight(settings: Settings) -> rl.Diagnosis:
    """The diagnosis, with the run of perfect foresight that the other pages have cached."""
    found = _diagnosis(case_of(settings))
    if ceiling := bounds(found.case)[1]:
        vars(found)["result"] = ceiling.result
    return found


def _draw_map(settings: Settings) -> hv.Overlay:
    """Storage against turbines. Along a diagonal, PH_days is the same."""
    found, shown = _diagnosis(case_of(settings)), display(settings.units)
    volume, flow = shown.volume, shown.flow
    marks = [
        Mark(x.turbine / flow.size, x.storage / volume.size, name, BLUE, 8)
        for name, x in projects().iterrows()
    ]
    system = found.case.system
    size = system.turbine_capacity(found.node), system.nodes[found.node].capacity
    if min(size) > 0:
        marks.append(Mark(size[0] / flow.size, size[1] / volume.size, "this dam", RED, 14, True))
    xs, ys = ([getattr(mark, axis) for mark in marks] for axis in "xy")
    xlim, ylim = (min(xs) / 4, max(xs) * 8), (min(ys) / 3, max(ys) * 3)

    diagonals, words = [], []
    for days in (0.1, 1, 10, 100):
        slope = days * DAY * flow.size / volume.size
        diagonals.append([(x, slope * x) for x in xlim])
        x = max(xlim[0] * 1.7, ylim[0] * 2.2 / slope)
        words.append((x, slope * x, f"{days:g} day{'s' * (days != 1)}"))
    lines = hv.Path(diagonals).opts(color=GREY, line_dash="dotted", framewise=True)
    return framed(
        lines
        * names(words, text_color=GREY, text_align="left", text_baseline="top")
        * labelled(marks),
        "Real projects from Lamontagne (2015), Table 6-1",
        xlabel=f"turbines ({flow.label})",
        ylabel=f"active storage ({volume.label})",
        height=340,
        **log_axes(xlim, ylim),
    )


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
    """Draw how much of the release is explained, against the days of inflow that are known."""
    found = _with_foresight(settings)
    periods = len(found.case.calendar.stages) // found.case.calendar.count(DAY)
    r2 = found.regression(min(10, max(periods // 3, 1)))
    lines = [Line("held out", r2.held_out, INK), Line("in sample", r2.in_sample, GREY, 2, "dashed")]
    labels = {"xlabel": "inflow summed over (days)", "ylabel": "release explained (R²)"}
    yield dotted(r2.index, lines, [], f"perfect foresight; {found.case.sources}", (), **labels)


def _spectra(densities: Mapping[str, xr.DataArray], colours: Sequence[str], note: str) -> Chart:
    """Draw spectral densities against the period, on logarithmic axes."""
    first = next(iter(densities.values()))
    period = 1 / first.frequency.values[::-1]
    values = np.array([x.values[::-1] for x in densities.values()])
    top = values.max() if values.max() > 0 else 1.0
    values = np.maximum(values, top * 1e-6)  # a logarithm needs a floor
    lines = [Line(*parts, 1.5) for parts in zip(densities, values, colours, strict=False)]
    return chart(
        period,
        lines,
        [],
        note,
        xlabel="period of the cycle",
        ylabel=f"power ({first.units})",
        xlim=(period[0] / 1.1, period[-1]),
        ylim=(values.min() / 1.5, top * 2),
        xticks=list(_PERIODS.items()),
        logx=True,
        logy=True,
    )


def _draw_spectrum(settings: Settings) -> Iterator[Chart]:
    found = _with_foresight(settings)
    every, chosen = found.spectra(settings.units), SPECTRA[settings.series]
    densities = {name.replace("_", " × "): every[name] for name in chosen}
    yield _spectra(densities, (INK, SKY), f"perfect foresight; {found.case.sources}")


def _draw_horizon(settings: Settings) -> Iterator[Chart]:
    found, densities = _diagnosis(case_of(settings)), {}
    for days, words in ((14, "two weeks ahead"), (7, "one week ahead")):
        planned = found.with_horizon(f"{days}d", settings.error / 100)
        if (ratio := planned.cycle("7d")) > 0:
            words += f": the week stands {ratio:.1f} times as high as its flanks"
        densities[words] = planned.spectra(settings.units).release
    yield _spectra(densities, (BLUE, RED), f"I/I/M, in sample; {found.case.sources}")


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
