"""Advice for today: the release, and the weeks ahead."""

import datetime
from functools import partial
from html import escape
from typing import ClassVar

import numpy as np
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import conditions, display, is_of_kind
from reservoir_widgets.explorers.cases import fitted
from reservoir_widgets.explorers.reservoir import ReservoirExplorer, case_of
from reservoir_widgets.plots import fans
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.style import BLUE
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import File, Settings, Text, Upload, View, uploaded
from reservoir_widgets.runtime.script import RL, Script
from reservoir_widgets.runtime.uploads import checked_content

_AS_FILE = "As the file says"


@cached
def _advice(
    case: rl.Case,
    date: str,
    level: float,
    recent: str | File | None,
    ensemble: File | None,
    unit: str,
) -> rl.Advice:
    return rl.advise(
        case,
        storage=f"{level} %",
        date=date.strip() or None,
        recent=recent if isinstance(recent, str) else recent and checked_content(recent),
        ensemble=ensemble and checked_content(ensemble),
        policy=fitted(case, "sdp"),
        unit=None if unit == _AS_FILE else unit,
    )


def _advice_of(settings: Settings) -> rl.Advice:
    typed = settings.recent.strip()
    if typed and not all(is_of_kind(x, "flow") for x in typed.split(",")):  # never a path
        raise rl.InputError('Write the recent flows like "48 m3/s, 55 m3/s", with today\'s last.')
    recent = typed or settings.recent_file
    return _advice(
        case_of(settings),
        settings.date,
        settings.level,
        recent,
        settings.ensemble,
        settings.file_unit,
    )


def _draw_release(settings: Settings) -> str:
    advice = _advice_of(settings)
    release, worth, *_ = advice.to_text(settings.units).splitlines()
    notes = "<br>".join(map(escape, advice.notes))
    return (
        f"<p style='font-size: 22px; margin: 0'>{escape(release)}</p>"
        f"<p style='font-size: 15px'>{escape(worth)}</p><p>{notes}</p>"
    )


def _draw_chances(settings: Settings) -> str:
    rows = [
        f"<tr><td>{escape(what)}</td><td>{chance:.0%}</td>"
        f"<td><progress value='{chance}' style='accent-color: {BLUE}'></progress></td></tr>"
        for what, chance in _advice_of(settings).chances.items()
    ]
    return f"<table style='font-size: 15px; border-spacing: 12px 6px'>{''.join(rows)}</table>"


def _draw_fan(series: str, settings: Settings) -> Chart:
    return fans.fan(series, _advice_of(settings), settings.units)


class Today(ReservoirExplorer):
    """Give the date, the storage and the latest flows, and get the release.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "harris"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    date : str, optional
        Such as "2026-06-15T12:00". At first it is today, or a day early in the season.
    level : float, default 85
        The storage now, in % of capacity.
    recent : str, optional
        Daily flows, ending with today's: "48 m3/s, 55 m3/s". At first it is the usual flow.
    recent_file : File, optional
        A file of recent flows, in place of `recent`.
    ensemble : File, optional
        An ensemble forecast.
    file_unit : str, default "As the file says"
        The unit of those two files: that, "m3/s", "cfs" or "ML/d".
    river, storage, turbine, prices : object, optional
        As in `Hydropower`.
    year : int, optional
        No view of this explorer uses it.

    Notes
    -----
    The views, for `show`:

    - "release": the release now, and the value of the water.
    - "chances": the probability of a spill, and of breaking each limit.
    - "storage ahead": percentiles of the storage in the coming weeks.
    - "inflow ahead": percentiles of the inflow.

    Examples
    --------
    >>> show(Today("harris", level=60))
    """

    date = Text(label="Date", example="2026-06-15T12:00")
    level = param.Number(85, bounds=(0, 100), step=1, label="Storage now (% full)")
    recent = Text(label="Daily flows, today's last", example="48 m3/s, 55 m3/s")
    recent_file = Upload(label="…or a file of them")
    ensemble = Upload(label="Ensemble forecast")
    file_unit = param.Selector(
        objects=[_AS_FILE, "m3/s", "cfs", "ML/d"], label="Unit of these files"
    )

    CONTROLS: ClassVar = {
        "Today": ("case", "date", "level", "recent", "recent_file"),
        "Ahead": ("ensemble", "file_unit"),
        "Display": ("units",),
    }
    VIEWS: ClassVar = {
        "release": View(
            "Now",
            "The price is the usual one for the date and the hour. For several reservoirs, or for "
            "the months ahead, see <a href='?page=Season'>Season</a>, under River.",
            _draw_release,
        ),
        "chances": View(
            "Chances",
            "Of a spill, and of breaking each limit, at any time in the fan.",
            _draw_chances,
        ),
        "storage ahead": View(
            "Storage ahead",
            "If the advice is followed in every step.",
            partial(_draw_fan, "storage"),
        ),
        "inflow ahead": View(
            "Inflow ahead",
            "The forecast, or else the record's years moved to today's flow.",
            partial(_draw_fan, "inflow"),
        ),
    }

    @param.depends("case", watch=True)
    def _usual_day(self) -> None:
        """Begin from today, or else from early in the season, with the usual flow."""
        calendar, today = self.base_case.calendar, np.datetime64(datetime.date.today(), "h")
        edges, stage = calendar.steps(today.item().year)
        in_season = edges[0] <= today < edges[-1]
        step = np.searchsorted(edges, today, "right") - 1 if in_season else len(stage) // 5
        flow = display(self.units).flow
        usual = conditions(self.base_case)[stage[step], 1] / flow.size
        self.param.update(
            date=f"{edges[step].astype('M8[D]')}T12:00",
            recent=f"{float(f'{usual:.3g}'):g} {flow.label}",
        )

    @param.depends("recent_file", watch=True)
    def _from_file(self) -> None:
        self.param.update(recent="")

    def script(self, settings: Settings) -> Script:
        """Return a script whose `result` is the `Advice`."""
        script, file = super().script(settings), settings.recent_file
        given = {
            "storage": f"{settings.level} %",
            "date": settings.date.strip() or None,
            "recent": settings.recent.strip() or (file and uploaded(file)),
            "ensemble": settings.ensemble and uploaded(settings.ensemble),
            "unit": None if settings.file_unit == _AS_FILE else settings.file_unit,
        }
        script.let("result", RL.call("advise", script.variables["case"], **given))
        script.draw("storage ahead", "result", "storage")
        script.draw("inflow ahead", "result", "inflow")
        return script
