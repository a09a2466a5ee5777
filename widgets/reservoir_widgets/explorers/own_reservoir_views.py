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
from reservoir_widgets.explorers import form, own_folder
from reservoir_widgets.explorers.cases import too_short
from reservoir_widgets.explorers.designs import solve
from reservoir_widgets.explorers.hydropower_views import curves_of
from reservoir_widgets.explorers.own_case import case_of, document_of, sources_of
from reservoir_widgets.explorers.scores import scoreboard_drafts
from reservoir_widgets.plots import results, verification
from reservoir_widgets.plots.cases import of_record
from reservoir_widgets.plots.markup import footnote, paragraph, small_table
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import (
    Download,
    Settings,
)
from reservoir_widgets.words import in_words, limit_name, place_name

METHODS = ["sdp", "rco"]


def methods_for(case: rl.Case) -> list[str]:
    """The methods to compare: with the real operation and real forecasts, if it has them."""
    return [*METHODS, *["ensemble"] * any(case.information), *["observed"] * bool(case.observed)]


def draw_record(settings: Settings) -> tuple[Any, ...]:
    """Draw the whole record, thinned to its peaks if it is long. Gaps stay gaps."""
    sources = sources_of(settings)
    inflow = schema.Inflow.model_validate(form.dam_in(document_of(settings)).get("inflow", {}))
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
    case, board = case_of(settings), ""
    for board in scoreboard_drafts(case, methods_for(case), METHODS[0], settings.units):
        yield board
    notes = list(solve(case, "observed").result.notes) if case.observed else []
    notes += [f"A forecast: {rl.fit(case, 'ensemble').describe()}"] if any(case.information) else []
    if notes:
        yield board + "".join(footnote(in_words(note, case)) for note in notes)


def draw_operation(settings: Settings) -> tuple[Any, ...]:
    """The policy's storage and release through the years, beside any record of the real ones."""
    return results.operation(solve(case_of(settings), METHODS[0]).result, settings.units)


def draw_forecasts(settings: Settings) -> tuple[Any, ...] | str:
    """The skill and the calibration of the archive."""
    if (case := case_of(settings)).information.archive is None:
        return paragraph("Upload an archive of forecasts in step 2, to see how good they are.")
    found = _verified(case)
    pictures = (x(found, settings.units) for x in (verification.skill, verification.calibration))
    return *pictures, paragraph(repr(found).splitlines()[0])


_verified = cached(rl.verify_forecasts)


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
    return rl.compare(case, methods_for(case), in_sample=too_short(case))
