"""What kind of reservoir this is: its size among real dams, and the time scales of its release."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from reservoir_lab import Diagnosis, InputError
from reservoir_lab.toolkit import DAY, display, projects, suggestion
from reservoir_widgets.plots.chart import Chart, Line, Points, Text, chart, dotted, log_axes
from reservoir_widgets.plots.style import BLUE, GREY, INK, RED, SKY

SPECTRA = {
    "release and inflow": ("release", "inflow"),
    "storage": ("storage",),
    "release × inflow": ("release_inflow",),
    "release × storage": ("release_storage",),
}
_PERIODS = {0.5: "12 h", 1: "day", 3: "3 days", 7: "week", 30: "month", 91: "3 months", 365: "year"}


def _note(found: Diagnosis) -> str:
    method = found.result.method
    return f"{'perfect foresight' if method == 'perfect' else method}; {found.case.sources}"


def among_real_dams(found: Diagnosis, units: str) -> Chart:
    """Storage against turbines. Along a diagonal, PH_days is the same."""
    volume, flow, real = display(units).volume, display(units).flow, projects()
    points = [Points("", real.storage / volume.size, BLUE, size=8, x=real.turbine / flow.size)]
    texts = [Text(*x) for x in zip(points[0].x, points[0].y, real.index, strict=True)]  # type: ignore[arg-type]
    system = found.case.system
    x = system.turbine_capacity(found.node) / flow.size
    y = system.nodes[found.node].capacity / volume.size
    if min(x, y) > 0:
        points.append(Points("", [y], RED, size=14, x=[x]))
        texts.append(Text(x, y, "this dam", RED, left=x > min(points[0].x)))
    xs, ys = [text.x for text in texts], [text.y for text in texts]
    xlim, ylim = (min(xs) / 5, max(xs) * 10), (min(ys) / 3, max(ys) * 3)
    lines = []
    for days in (0.1, 1, 10, 100):
        slope = days * DAY * flow.size / volume.size
        lines.append(Line("", slope * np.array(xlim), GREY, 1.2, "dotted"))
        x = max(xlim[0] * 1.2, ylim[0] * 1.4 / slope)
        texts.append(Text(x, slope * x, f"{days:g} day{'s' * (days != 1)}", GREY))
    labels = {"xlabel": f"turbines ({flow.label})", "ylabel": f"active storage ({volume.label})"}
    note = "Real projects from Lamontagne (2015), Table 6-1"
    return chart(
        xlim, lines, [], note, points, texts=texts, height=340, **labels, **log_axes(xlim, ylim)
    )


def leads(found: Diagnosis, units: str) -> Chart:
    """How much of the release is explained, against the days of inflow that are known."""
    periods = len(found.case.calendar.stages) // found.case.calendar.count(DAY)
    r2 = found.regression(min(10, max(periods // 3, 1)))
    lines = [Line("held out", r2.held_out, INK), Line("in sample", r2.in_sample, GREY, 2, "dashed")]
    labels = {"xlabel": "days of inflow known ahead", "ylabel": "share of release explained (R²)"}
    return dotted(r2.index, lines, [], _note(found), **labels)


def spectrum(found: Diagnosis, units: str, *, of: str = "release and inflow") -> Chart:
    """The cycles in the operation."""
    if of not in SPECTRA:
        raise InputError(f"There is no spectrum of {of!r}. {suggestion(str(of), SPECTRA)}")
    every = found.spectra(units)
    return spectra(
        {x.replace("_", " with "): every[x] for x in SPECTRA[of]}, (INK, SKY), _note(found)
    )


def spectra(densities: Mapping[str, xr.DataArray], colours: Sequence[str], note: str) -> Chart:
    """Draw spectral densities against the period, on logarithmic axes."""
    first = next(iter(densities.values()))
    period = 1 / first.frequency.values[::-1]
    values = np.array([x.values[::-1] for x in densities.values()])
    top = values.max() if values.max() > 0 else 1.0
    values = np.maximum(values, top * 1e-6)  # a logarithm needs a floor
    return chart(
        period,
        [Line(*parts, 1.5) for parts in zip(densities, values, colours, strict=False)],
        [],
        note,
        xlabel="period of the cycle",
        ylabel=f"strength ({first.units})",
        xlim=(period[0] / 1.1, period[-1]),
        ylim=(values.min() / 1.5, top * 2),
        xticks=list(_PERIODS.items()),
        logx=True,
        logy=True,
    )
