"""The case that the settings of `OwnReservoir` describe: its form, uploads and answers."""

from pathlib import Path

import tomli_w

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    Document,
    Origin,
    Sources,
    at,
    changed,
    origin_of,
    parse,
    schema,
)
from reservoir_widgets.explorers import form
from reservoir_widgets.explorers.cases import built_in_cases
from reservoir_widgets.explorers.file_questions import answers
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import (
    File,
    Settings,
)
from reservoir_widgets.runtime.uploads import UPLOAD_LIMITS, checked_content

MAX_CASE_BYTES = 200_000


@cached
def _sources(*uploads: File | None) -> Sources:
    """The uploaded files alone, so that an uploaded case cannot read a file of this computer."""
    files = {upload.name: checked_content(upload) for upload in uploads if upload}
    return Sources(None, files, most_steps=UPLOAD_LIMITS.steps)


def base_of(case_file: File | None) -> Document:
    """The uploaded case file, or else the example that the form starts from."""
    if case_file is None:
        example = origin_of(built_in_cases()["small-hydro"]).document
        plain = {"time.years": None, "price.monthly": None, "lake.min_release": None}
        head = form.value_of("head", "38 m to 52 m")
        return changed(example, {**plain, "name": "My dam", "lake.head": head})
    with at(case_file.name):
        schema.check(document := parse(checked_content(case_file, MAX_CASE_BYTES)))
    return document


def document_of(settings: Settings) -> Document:
    """The case file as it came, with only those keys changed that the form has changed."""
    base, values = base_of(settings.case_file), vars(settings)
    changes = {
        form.key_of(base, field): form.value_of(field, values[field])
        for field in form.FIELDS
        if values[field] != form.text_of(base, field)
    }

    inflow = schema.check(base).reservoir[0].inflow or schema.Inflow()
    source = inflow.model_dump(exclude_defaults=True)
    if gauge := settings.gauge.strip().lower().removeprefix("usgs:"):
        source = {"file": f"usgs:{gauge}"}
    elif settings.flow_file and Path(inflow.file or "").name != settings.flow_file.name:
        source = {"file": settings.flow_file.name}
    key = f"{form.first_name(base)}.inflow"
    changes[key] = (
        {**source, **answers(settings, "flow"), "scale": settings.scale} if source else None
    )
    if upload := settings.price_file:
        own = base.get("price", {})
        same = isinstance(own.get("file"), list) or Path(own.get("file", "")).name == upload.name
        changes["price"] = {
            **(own if same else {"file": upload.name}),
            **answers(settings, "price"),
        }
        if zone := settings.price_time_zone.strip():
            changes["price"]["time_zone"] = zone
    document = changed(base, changes)
    reservoir = document["reservoir"][0]
    for table, key in (reservoir, "plant"), (reservoir, "final"), (document, "price"):
        if not set(table.get(key, {})) - {"peak_hours"}:  # its fields were all emptied
            table.pop(key, None)
    return document


@cached
def _case(text: str, sources: Sources) -> rl.Case:
    return Origin(parse(text.encode()), "The case", sources)({})


def sources_of(settings: Settings) -> Sources:
    """The files that the case may read."""
    return _sources(settings.flow_file, settings.price_file)


def case_of(settings: Settings) -> rl.Case:
    """The case that the form describes. If it has a fault, that is raised."""
    return _case(tomli_w.dumps(document_of(settings)), sources_of(settings))
