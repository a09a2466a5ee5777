"""Advice for today: the release, the rest of the day, and the weeks ahead."""

import datetime
from collections.abc import Callable
from functools import partial
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    GeneratingHours,
    display,
    figure,
    is_of_kind,
    quantity,
    sample_ensemble,
    sample_recent,
    usual_flow,
)
from reservoir_widgets.explorers import file_questions
from reservoir_widgets.explorers.cases import fitted
from reservoir_widgets.explorers.reservoir import ReservoirExplorer, case_of
from reservoir_widgets.plots import fans
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.markup import small_table
from reservoir_widgets.plots.style import BLUE
from reservoir_widgets.runtime import typed
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import (
    Download,
    File,
    Settings,
    Text,
    Upload,
    View,
    uploaded,
)
from reservoir_widgets.runtime.script import RL, Script
from reservoir_widgets.runtime.uploads import checked_content
from reservoir_widgets.words import limit_name

_AS_FILE = "As the file says"


@cached
def _advice(
    case: rl.Case,
    date: str,
    level: float,
    recent: str | File | None,
    ensemble: File | None,
    last_release: str | None,
    reading: tuple[tuple[str, str], ...],
) -> rl.Advice:
    options: dict[str, Any] = dict(reading)
    return rl.advise(
        case,
        storage=f"{level} %",
        date=typed.date_of(date),
        recent=recent if isinstance(recent, str) else recent and checked_content(recent),
        ensemble=ensemble and checked_content(ensemble),
        last_release=last_release,
        policy=fitted(case, "sdp"),
        **options,
    )


def _reading(settings: Settings) -> dict[str, str]:
    """The options of `advise`: one unit for the files that state none, and any answers."""
    files = {"recent": isinstance(_recent(settings), File), "ensemble": settings.ensemble}
    found = {} if settings.file_unit == _AS_FILE else {"unit": settings.file_unit}
    for file in filter(files.get, files):
        found |= file_questions.own_options(settings, file)
    return found


def _recent(settings: Settings) -> str | File | None:
    """The flows that were typed, or else their file. With no file at all, the usual flow."""
    if flows := typed.checked("Daily flows", settings.recent).strip():
        if not all(is_of_kind(x, "flow") for x in flows.split(",")):  # never a path
            raise rl.InputError(
                'Write the recent flows like "48 m3/s, 55 m3/s", with today\'s last.'
            )
        return flows
    if settings.recent_file or settings.ensemble:
        return settings.recent_file
    return f"{usual_flow(case_of(settings), typed.date_of(settings.date)):.4g} m3/s"


def _last_release(settings: Settings) -> str | None:
    text = typed.checked("The last release", settings.last_release).strip()
    if text and not is_of_kind(text, "flow"):
        raise rl.InputError('Write the last release like "48 m3/s".')
    return text or None


def _advice_of(settings: Settings) -> rl.Advice:
    return _advice(
        case_of(settings),
        settings.date,
        settings.level,
        _recent(settings),
        settings.ensemble,
        _last_release(settings),
        tuple(_reading(settings).items()),
    )


def _source(settings: Settings) -> str:
    """Say where today's flow comes from."""
    if settings.recent.strip():
        source = "the one that you typed"
    elif file := settings.recent_file or settings.ensemble:
        source = f"from {file.name}"
    else:
        source = "the usual one for the date. Type the real flow, or upload a file"
    return f"Today's inflow is {source}."


def _draw_release(settings: Settings) -> str:
    advice = _advice_of(settings)
    release, worth, *_ = advice.to_text(settings.units).splitlines()
    notes = "<br>".join(map(escape, advice.notes))
    return (
        f"<p style='font-size: 22px; margin: 0'>{escape(release)}</p>"
        f"<p style='font-size: 15px'>{escape(worth)}<br>{escape(_source(settings))}</p>"
        f"<p style='font-size: 13px'>{notes}</p>"
    )


def _spans(hours: tuple[int, ...]) -> str:
    """Hours of the day in words, such as "00:00–07:00 and 23:00–24:00"."""
    runs = [[x for _, x in run] for _, run in groupby(enumerate(hours), lambda x: x[1] - x[0])]
    return " and ".join(f"{run[0]:02}:00–{run[-1] + 1:02}:00" for run in runs)


def _when_to_generate(hours: GeneratingHours) -> str:
    if not hours.total:
        return "Leave the turbines off."
    if hours.total == 24:
        return "Run the turbines at full flow all day."
    parts = [f"all of {_spans(hours.surely)}"] if hours.surely else []
    if hours.among:
        parts.append(f"any {hours.total - len(hours.surely):.3g} h of {_spans(hours.among)}")
    plan = f"Run the turbines at full flow for {hours.total:g} h a day: {', and '.join(parts)}."
    small = " The lake cannot hold the water of all the other hours, so shift only what it can."
    return plan + small * (not hours.fits)


def _draw_day(settings: Settings) -> str:
    advice = _advice_of(settings)
    case, plan = advice.case, advice.day_plan(settings.units)
    headings = ["Hours", f"Release ({display(settings.units).flow.label})"]
    columns = ["release"]
    if case.system.has_plant:
        headings += ["Mean power (MW)", f"Usual price ({case.currency}/MWh)"]
        columns += ["power", "price"]
    rows = [
        [_period(start, end), *map(figure, values)]
        for start, end, values in zip(plan.index, plan.end, plan[columns].to_numpy(), strict=True)
    ]
    if (hours := advice.generating_hours()) is None:
        return small_table(headings, rows)
    lows = (case.system.limit(0, x) for x in ("min_release", "demand"))
    note = "The hours leave out any flow that must go on all day." * any(lows)
    when = f"<p style='font-size: 15px'>{_when_to_generate(hours)}</p>"
    return when + small_table(headings, rows, note)


def _period(start: pd.Timestamp, end: pd.Timestamp) -> str:
    if end - start > pd.Timedelta(days=1):
        return f"Every day, {start:%d %b} to {end - pd.Timedelta(days=1):%d %b}"
    return f"{start:%H}:00–{end.hour or 24:02}:00"


def _event(key: str) -> str:
    """A spill or a limit in words. A limit may have tiers: "dam.max_release, beyond 15 m3/s"."""
    limit, *tier = key.split(", ", 1)
    return "Water is spilled" if key == "spill" else ", ".join([limit_name(limit), *tier])


def _draw_chances(settings: Settings) -> str:
    rows = [
        f"<tr><td>{escape(_event(what))}</td><td>{chance:.0%}</td>"
        f"<td><progress value='{chance}' style='accent-color: {BLUE}'></progress></td></tr>"
        for what, chance in _advice_of(settings).chances.items()
        if not what.endswith(".loss")  # the priced twin of a limit that is already listed
    ]
    return f"<table style='font-size: 15px; border-spacing: 12px 6px'>{''.join(rows)}</table>"


def _sample(label: str, name: str, make: Callable[[rl.Case, str | None], pd.DataFrame]) -> Download:
    """A file for the page's case and date, whose headings give its unit."""

    def write(settings: Settings, path: Path) -> None:
        own = display(settings.units).flow.label.replace("³", "3")
        unit = own if settings.file_unit == _AS_FILE else settings.file_unit
        flows = make(case_of(settings), typed.date_of(settings.date))
        flows = flows.add_suffix(f" ({unit})") / quantity(f"1 {unit}", "flow")
        flows.to_csv(path, float_format="%.4f")

    return Download(label, lambda _: name, write)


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
        Daily flows, ending with today's: "48 m3/s, 55 m3/s". They win over the files.
        Left empty, today's flow is that of a file, or else the usual one for the date.
    last_release : str, optional
        The release of the step before, for a dam with ramp limits.
    recent_file : File, optional
        A file of recent flows, in place of `recent`, which it clears.
    ensemble : File, optional
        An ensemble forecast.
    file_unit : str, default "As the file says"
        The unit of those two files: that, "m3/s", "cfs", "kcfs" or "ML/d". If only one file
        states its own, it is for the other.
    recent_column, recent_unit, recent_date_order, recent_decimal, recent_duplicates : str, optional
        How to read the recent file, where it leaves that open.
    ensemble_column, ensemble_unit, ensemble_date_order, ensemble_decimal : str, optional
        The same for the forecast.
    recent_area, ensemble_area, ensemble_duplicates : str, optional
        Their other options. See `reservoir_lab.inspect`.
    river, storage, turbine, prices : object, optional
        As in `Hydropower`.
    year : int, optional
        No view of this explorer uses it.

    Notes
    -----
    The views, for `show`:

    - "release": the release now, and the value of the water.
    - "day": each step that is left in the day, and the hours in which to generate.
    - "chances": the probability of a spill, and of breaking each limit.
    - "storage ahead": percentiles of the storage in the coming weeks.
    - "inflow ahead": percentiles of the inflow.

    The downloads, which fit the case and the date:

    - "sample_recent": a made-up file for `recent_file`.
    - "sample_ensemble": a made-up file for `ensemble`.

    Examples
    --------
    >>> show(Today("harris", level=60))
    """

    date = Text(
        label="Date",
        example="2026-06-15T12:00",
        doc="The day and the hour for which you want advice, within the case's season.",
    )
    level = param.Number(
        85,
        bounds=(0, 100),
        step=1,
        label="Storage now (% full)",
        doc="The water in the lake now, as a share of all that it can hold for use.",
    )
    recent = Text(
        label="Daily flows, today's last",
        example="48 m3/s, 55 m3/s",
        doc="The river's latest flows with their units, or nothing for a file's or the usual flow.",
    )
    last_release = Text(
        label="The last release",
        example="48 m3/s",
        doc="What went down the river in the step before. The ramp limits are measured from it.",
        precedence=-1,
    )
    recent_file = Upload(
        label="…or a file of them",
        doc="A table of dates and flows that reaches to within two days of the date.",
    )
    ensemble = Upload(
        label="Ensemble forecast",
        doc="A table with a column of dates, and a column of flows for each possible future.",
    )
    file_unit = param.Selector(
        objects=[_AS_FILE, "m3/s", "cfs", "kcfs", "ML/d"],
        label="Unit of these files",
        doc="Choose the unit of the flows if the headings of your files do not give it.",
    )

    NEEDS: ClassVar = "one reservoir"
    CONTROLS: ClassVar = {
        "Today": (
            "case",
            "date",
            "level",
            "last_release",
            "recent",
            "recent_file",
            *file_questions.names("recent"),
            "sample_recent",
        ),
        "Ahead": ("ensemble", *file_questions.names("ensemble"), "sample_ensemble", "file_unit"),
        "Display": ("units",),
    }
    DOWNLOADS: ClassVar = {
        "sample_recent": _sample("Sample recent flows", "sample-flows.csv", sample_recent),
        "sample_ensemble": _sample("Sample forecast", "sample-forecast.csv", sample_ensemble),
    }
    VIEWS: ClassVar = {
        "release": View(
            "Now",
            "The release is all the water that leaves the dam. The worth of water kept is what "
            "it is expected to earn later. The price is the usual one for the date and the hour. "
            "For several reservoirs, or for the months ahead, see "
            "<a href='?page=Season'>Season</a>.",
            _draw_release,
        ),
        "day": View(
            "The plan for the day",
            "One row for each step, which is the time for which a release is chosen. A release "
            "is the mean of its step. Ask again if the river changes.",
            _draw_day,
        ),
        "chances": View(
            "Chances",
            "Each bar is the chance that this happens at any time in the days that the pictures "
            "show. Spilled water is let out without passing the turbines.",
            _draw_chances,
            wide=True,
        ),
        "storage ahead": View(
            "Storage ahead",
            "If the advice is followed in every step. A member is one possible future of the "
            "river. Half of the members lie above the median, and half below it.",
            partial(_draw_fan, "storage"),
        ),
        "inflow ahead": View(
            "Inflow ahead",
            "The members of your forecast. With no forecast, they are the same dates in past "
            "years, moved to start at today's flow.",
            partial(_draw_fan, "inflow"),
        ),
    }

    @param.depends("case", watch=True)
    def _usual_day(self) -> None:
        """Begin from today, or else from early in the season. Typed flows were another river's."""
        calendar, today = self.base_case.calendar, np.datetime64(datetime.date.today(), "h")
        edges, stage = calendar.steps(today.item().year)
        in_season = edges[0] <= today < edges[-1]
        day = today if in_season else edges[len(stage) // 5]
        self.param.update(date=f"{day.astype('M8[D]')}T12:00", recent="", last_release="")
        self.param.last_release.precedence = None if self.base_case.system.ramps else -1

    @param.depends("recent_file", watch=True)
    def _from_file(self) -> None:
        file_questions.forget(self, "recent")
        if self.recent_file is not None:
            self.param.update(recent="")

    @param.depends("ensemble", watch=True)
    def _new_forecast(self) -> None:
        file_questions.forget(self, "ensemble")

    def explain(self, error: rl.InputError) -> str:
        """Return the message for an error. If a file can be read in several ways, ask which."""
        return file_questions.explain_given_flows(self, error)

    def script(self, settings: Settings) -> Script:
        """Return a script whose `result` is the `Advice`."""
        script, recent = super().script(settings), _recent(settings)
        given = {
            "storage": f"{settings.level} %",
            "date": typed.date_of(settings.date),
            "recent": uploaded(recent) if isinstance(recent, File) else recent,
            "ensemble": settings.ensemble and uploaded(settings.ensemble),
            "last_release": _last_release(settings),
            **_reading(settings),
        }
        script.let("result", RL.call("advise", script.variables["case"], **given))
        script.draw("storage ahead", "result", "storage")
        script.draw("inflow ahead", "result", "inflow")
        return script


for _file in ("recent", "ensemble"):
    file_questions.add_to(Today, _file)
