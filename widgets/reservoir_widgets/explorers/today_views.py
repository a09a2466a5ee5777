"""The views and the downloads of `Today`."""

from collections.abc import Callable
from html import escape
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    GeneratingHours,
    display,
    figure,
    is_of_kind,
    quantity,
    usual_flow,
)
from reservoir_widgets.explorers import file_questions
from reservoir_widgets.explorers.cases import fitted
from reservoir_widgets.explorers.reservoir import case_of
from reservoir_widgets.plots import fans
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.markup import share_bar, small_table
from reservoir_widgets.plots.style import RED
from reservoir_widgets.runtime import typed
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import (
    Download,
    File,
    Settings,
)
from reservoir_widgets.runtime.uploads import checked_content
from reservoir_widgets.words import event_name

AS_FILE = "As the file says"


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


def reading_of(settings: Settings) -> dict[str, str]:
    """The options of `advise`: one unit for the files that state none, and any answers."""
    recent = settings.recent_file and not settings.recent.strip()
    files = {"recent": recent, "ensemble": settings.ensemble}
    found = {} if settings.file_unit == AS_FILE else {"unit": settings.file_unit}
    for file in filter(files.get, files):
        found |= file_questions.own_options(settings, file)
    return found


def recent_of(settings: Settings) -> str | File | None:
    """The flows that were typed, or else their file, or the record (None), or the usual flow."""
    if flows := typed.checked("Daily flows", settings.recent).strip():
        if not all(is_of_kind(x, "flow") for x in flows.split(",")):  # never a path
            raise rl.InputError(
                'Write the recent flows like "48 m3/s, 55 m3/s", with today\'s last.'
            )
        return flows
    if settings.recent_file or settings.ensemble or _is_on_record(settings):
        return settings.recent_file
    return f"{usual_flow(case_of(settings), typed.date_of(settings.date)):.4g} m3/s"


def _is_on_record(settings: Settings) -> bool:
    """Whether `advise` needs no flows, because this is a past day of a real dam."""
    if not (case := case_of(settings)).observed and not any(case.information):
        return False
    try:
        _advice(case, settings.date, settings.level, None, None, last_release_of(settings), ())
    except rl.InputError:  # any other fault comes up again with the usual flow
        return False
    return True


def last_release_of(settings: Settings) -> str | None:
    """The release of the step before, if one was typed."""
    text = typed.checked("The last release", settings.last_release).strip()
    if text and not is_of_kind(text, "flow"):
        raise rl.InputError('Write the last release like "48 m3/s".')
    return text or None


def _advice_of(settings: Settings) -> rl.Advice:
    return _advice(
        case_of(settings),
        settings.date,
        settings.level,
        recent_of(settings),
        settings.ensemble,
        last_release_of(settings),
        tuple(reading_of(settings).items()),
    )


def _source(settings: Settings) -> str:
    """Say where today's flow comes from."""
    if settings.recent.strip():
        source = "the one that you typed"
    elif file := settings.recent_file or settings.ensemble:
        source = f"from {file.name}"
    elif _is_on_record(settings):
        source = "that of the record"
    else:
        source = "the usual one for the date. Type the real flow, or upload a file"
    return f"Today's inflow is {source}."


def draw_release(settings: Settings) -> str:
    """The release, the worth of water, and what they rest on."""
    advice = _advice_of(settings)
    release, worth, *_ = advice.to_text(settings.units).splitlines()
    source, field = _source(settings), "fill in “The last release”"
    said = (x.replace("give `last_release` (--last-release)", field) for x in advice.notes)
    notes = "<br>".join(escape(x) for x in said if x != source)
    return (
        f"<p style='font-size: 22px; margin: 0'>{escape(release)}</p>"
        f"<p style='font-size: 15px'>{escape(worth)}<br>{escape(source)}</p>"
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


def draw_day(settings: Settings) -> str:
    """The steps that are left in the day, and the hours in which to generate."""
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


def draw_chances(settings: Settings) -> str:
    """The chance of a spill, and of breaking each limit."""
    rows = [
        f"<tr><td>{escape(event_name(what))}</td><td>{share_bar(chance, RED)}</td></tr>"
        for what, chance in _advice_of(settings).chances.items()
        if not what.endswith(".loss")  # the priced twin of a limit that is already listed
    ]
    return f"<table style='font-size: 15px; border-spacing: 12px 6px'>{''.join(rows)}</table>"


def sample(label: str, name: str, make: Callable[[rl.Case, str | None], pd.DataFrame]) -> Download:
    """A file for the page's case and date, whose headings give its unit."""

    def write(settings: Settings, path: Path) -> None:
        own = display(settings.units).flow.label.replace("³", "3")
        unit = own if settings.file_unit == AS_FILE else settings.file_unit
        flows = make(case_of(settings), typed.date_of(settings.date))
        flows = flows.add_suffix(f" ({unit})") / quantity(f"1 {unit}", "flow")
        flows.to_csv(path, float_format="%.4f")

    return Download(label, lambda _: name, write)


def draw_fan(series: str, settings: Settings) -> Chart:
    """The percentiles of a series in the coming weeks."""
    return fans.fan(series, _advice_of(settings), settings.units)
