"""The views and the downloads of `OwnReservoir`."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from html import escape
from pathlib import Path
from typing import Any

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    figure,
    schema,
)
from reservoir_widgets.explorers import own_folder
from reservoir_widgets.explorers.cases import too_short
from reservoir_widgets.explorers.designs import solve
from reservoir_widgets.explorers.hydropower_views import curves_of
from reservoir_widgets.explorers.own_case import case_of, document_of, sources_of
from reservoir_widgets.explorers.scores import scoreboard_drafts
from reservoir_widgets.plots.cases import of_record
from reservoir_widgets.plots.markup import paragraph, small_table
from reservoir_widgets.runtime.explorer import (
    Download,
    Settings,
)
from reservoir_widgets.words import limit_name, place_name

METHODS = ["sdp", "rco"]


def draw_record(settings: Settings) -> tuple[Any, ...]:
    """Draw the whole record, thinned to its peaks if it is long. Gaps stay gaps."""
    sources = sources_of(settings)
    inflow = schema.Inflow.model_validate(document_of(settings)["reservoir"][0].get("inflow", {}))
    if inflow.file:
        reading = sources.read(inflow.file, inflow, "flow")
        record, said = reading.record, reading._repr_html_()
    else:
        record = next(filter(None, case_of(settings).records))
        said = "<p>This is a built-in river. Upload your own flow file in its place.</p>"
    return of_record(record, settings.units), said


def draw_dam(settings: Settings) -> str:
    """The case as it was understood."""
    case = case_of(settings)
    sizes = case.summary(settings.units).select_dtypes("number")
    rows = ([escape(place_name(str(name))), *map(figure, row)] for name, row in sizes.iterrows())
    limits = "; ".join(limit_name(x.name) for x in case.system.limits if x.part_of is None)
    notes = [f"{case.name}: {case.sources}.", limits and f"Limits: {limits}.", *case.notes]
    return small_table(["reservoir", *sizes.columns], rows, " ".join(filter(None, notes)))


def draw_curves(settings: Settings) -> tuple[Any, ...]:
    """The rule curves, and the case's notes."""
    case = case_of(settings)
    found = solve(case, METHODS[0])
    notes = "".join(map(paragraph, case.notes))
    return curves_of(found, settings), notes


def draw_scores(settings: Settings) -> Iterator[str]:
    """The scoreboard, again as each row comes in."""
    yield from scoreboard_drafts(case_of(settings), METHODS, METHODS[0], settings.units)


def download(label: str, suffix: str, make: Callable[[rl.Case], Any]) -> Download:
    """A file of what `make` makes of the case, named after the dam."""

    def name(settings: Settings) -> str:
        stem = re.sub(r"[\W_]+", "-", f"{settings.title[:60]} {label}").strip("-").lower()
        return stem + suffix

    def write(settings: Settings, path: Path) -> None:
        if suffix != ".zip":
            return rl.save(make(case_of(settings)), path, units=settings.units)
        with tempfile.TemporaryDirectory() as folder:
            rl.save(make(case_of(settings)), Path(folder, own_folder.CASE_FILE))
            shutil.make_archive(str(path.with_suffix("")), "zip", folder)

    return Download(f"{label} ({suffix})", name, write)


def policy_of(case: rl.Case) -> Any:
    """The policy whose rule curves are shown."""
    return rl.fit(case, METHODS[0])


def scores_of(case: rl.Case) -> rl.Scores:
    """The scores, held out if the record is long enough."""
    return rl.compare(case, METHODS, in_sample=too_short(case))
