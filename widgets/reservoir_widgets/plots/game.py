"""The operator's year: what is known so far, and at the end, what the others made of it."""

from collections.abc import Mapping

import numpy as np

from reservoir_lab import Result
from reservoir_lab.toolkit import HOUR, PlayedYear, display
from reservoir_widgets.plots.chart import Band, Chart, Line, chart
from reservoir_widgets.plots.style import GREY, INK, PERCENT_FULL, SKY, colour

YOU = "you"
NAMES = {YOU: YOU, "ort": "rule curve", "sdp": "SDP", "perfect": "perfect foresight"}
_DASHES = {"ort": "dotted", "perfect": "dashed"}


def _edges(season: PlayedYear) -> np.ndarray:
    """The dates of a common year: a leap day would reveal the year."""
    stages = season.played.calendar.stages
    return np.append(stages.start, stages.end[-1])


def _until(values: np.ndarray, count: int) -> np.ndarray:
    return np.where(np.arange(len(values)) < count, values, np.nan)


def _line(name: str, values: np.ndarray) -> Line:
    return Line(
        NAMES[name], values, colour(name), 3.5 if name == YOU else 2, _DASHES.get(name, "solid")
    )


def storages(season: PlayedYear, results: Mapping[str, Result], played: int) -> Chart:
    """The weeks played, and where the release on the slider would leave the lake."""
    system, dates = season.played.system, _edges(season)
    full = system.nodes[0].capacity / 100 or 1.0
    paths = {
        name: np.append(x.trajectory.start[0], x.trajectory.end) / full
        for name, x in results.items()
    }
    lines = [_line(name, _until(path, played + 1)) for name, path in paths.items()]
    if played < season.weeks:
        ahead = np.where(np.arange(len(dates)) >= played, _until(paths[YOU], played + 2), np.nan)
        lines.append(Line("this week, as you have set it", ahead, INK, 3, "dotted"))
    low, high = np.array(system.final_range(0)) / full
    for level, words, binds in (low, "or above", low > 0), (high, "or below", high < 100):
        if binds:
            mark = np.where(np.arange(len(dates)) >= len(dates) - 4, level, np.nan)
            lines.append(Line(f"end here {words}", mark, GREY, 5))
    return chart(dates, lines, [], "", **PERCENT_FULL)


def inflows(season: PlayedYear, played: int, units: str) -> Chart:
    """Draw the inflow so far, over the range of the other years."""
    flow, others = display(units).flow, season.others
    low, middle, high = np.quantile(others.by_stage(others.inflow[:, 0]), [0.1, 0.5, 0.9], axis=1)
    known = _until(season.played.inflow[:, 0], played + 1)
    lines = [
        Line("this year", np.repeat(known, 2) / flow.size, INK, 2.5),
        Line("the median year", np.repeat(middle, 2) / flow.size, SKY),
    ]
    low, high = (np.repeat(x, 2) / flow.size for x in (low, high))
    band = Band("eight years in ten", low, high, SKY, 0.25)
    dates = np.repeat(_edges(season), 2)[1:-1]
    return chart(dates, lines, [band], others.sources, ylabel=f"inflow ({flow.label})")


def losses(season: PlayedYear, lost: Mapping[str, np.ndarray]) -> Chart:
    """Draw each player's cumulative loss against perfect foresight."""
    lines = [_line(name, np.append(0.0, np.cumsum(x)) / 1e3) for name, x in lost.items()]
    label = f"lost so far (1000 {season.played.currency})"
    return chart(_edges(season), lines, [], season.played.sources, ylabel=label)


def prices(season: PlayedYear, week: int, load: float) -> Chart:
    """Draw the week's prices, highest first, and the hours that a share `load` generates in."""
    (mean, swing), x = season.played.price[week], np.linspace(0, 1, 201)
    price, hours = mean + swing * np.cos(np.pi * x), season.played.timeline.seconds[week] / HOUR
    return chart(
        x * hours,
        [Line("price", price, INK)],
        [Band("hours in which you generate", 0, price * (x <= load) * (load > 0), colour(YOU))],
        season.played.prices.label,
        xlabel="hours of the week, dearest first",
        ylabel=f"price ({season.played.currency}/MWh)",
        ylim=(min(0, 1.1 * price.min()), 1.1 * price.max()),
    )
