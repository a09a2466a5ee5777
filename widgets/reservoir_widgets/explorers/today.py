"""Advice for today: the release, the rest of the day, and the weeks ahead."""

import datetime
from functools import partial
from typing import ClassVar

import numpy as np
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    sample_ensemble,
    sample_recent,
)
from reservoir_widgets.explorers import file_questions
from reservoir_widgets.explorers import today_views as views
from reservoir_widgets.explorers.reservoir import ReservoirExplorer
from reservoir_widgets.runtime import typed
from reservoir_widgets.runtime.explorer import (
    File,
    Settings,
    Text,
    Upload,
    View,
    uploaded,
)
from reservoir_widgets.runtime.script import RL, Script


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
        Left empty, today's flow is that of a file, or else the usual one for the date. A case
        with a real operation, forecasts or a predictor uses its own record for a past date.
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
        doc="The latest flows with their units. Empty means a file's, the record's or the usual.",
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
        objects=[views.AS_FILE, "m3/s", "cfs", "kcfs", "ML/d"],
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
        "sample_recent": views.sample("Sample recent flows", "sample-flows.csv", sample_recent),
        "sample_ensemble": views.sample("Sample forecast", "sample-forecast.csv", sample_ensemble),
    }
    VIEWS: ClassVar = {
        "release": View(
            "Now",
            "The release is all the water that leaves the dam. The worth of water kept is what "
            "it is expected to earn later. The price is the usual one for the date and the hour. "
            "For several reservoirs, or for the months ahead, see "
            "<a href='?page=Season'>Season</a>.",
            views.draw_release,
        ),
        "day": View(
            "The plan for the day",
            "One row for each step, which is the time for which a release is chosen. A release "
            "is the mean of its step. Ask again if the river changes.",
            views.draw_day,
        ),
        "chances": View(
            "Chances",
            "Each bar is the chance that this happens at any time in the days that the pictures "
            "show. Spilled water is let out without passing the turbines.",
            views.draw_chances,
            wide=True,
        ),
        "storage ahead": View(
            "Storage ahead",
            "If the advice is followed in every step. A member is one possible future of the "
            "river. Half of the members lie above the median, and half below it.",
            partial(views.draw_fan, "storage"),
        ),
        "inflow ahead": View(
            "Inflow ahead",
            "The members of your forecast. With no forecast, they are the same dates in past "
            "years, moved to start at today's flow.",
            partial(views.draw_fan, "inflow"),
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
        script, recent = super().script(settings), views.recent_of(settings)
        given = {
            "storage": f"{settings.level} %",
            "date": typed.date_of(settings.date),
            "recent": uploaded(recent) if isinstance(recent, File) else recent,
            "ensemble": settings.ensemble and uploaded(settings.ensemble),
            "last_release": views.last_release_of(settings),
            **views.reading_of(settings),
        }
        script.let("result", RL.call("advise", script.variables["case"], **given))
        script.draw("storage ahead", "result", "storage")
        script.draw("inflow ahead", "result", "inflow")
        return script


for _file in ("recent", "ensemble"):
    file_questions.add_to(Today, _file)
