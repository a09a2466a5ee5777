"""The case that the settings of `OwnReservoir` describe: its form, uploads and answers."""

import io
import zipfile
from pathlib import Path

import tomli_w

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    Document,
    FileKey,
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
MOST_IN_ZIP, MOST_UNPACKED = 50, 500e6
MOST_EARLIER = 8  # of the uploads that others have replaced
UPLOADS = (
    "flow_file",
    "price_file",
    "observed_file",
    "limits_file",
    "forecast_file",
    "predictor_file",
)


@cached
def unpacked(case_file: File) -> tuple[File, ...]:
    """The case file, and then any files that came with it in a ZIP file."""
    if not case_file.name.lower().endswith(".zip"):
        return (case_file,)
    with at(case_file.name):
        content = io.BytesIO(checked_content(case_file))
        try:
            with zipfile.ZipFile(content) as archive:
                members = [
                    x
                    for x in archive.infolist()
                    if Path(x.filename).name[:1] != "." and not x.is_dir()
                ]
                if len(members) > MOST_IN_ZIP or sum(x.file_size for x in members) > MOST_UNPACKED:
                    raise rl.InputError("it holds too much. Open the case from the command line.")
                files = [File(Path(x.filename).name, archive.read(x)) for x in members]
        except rl.InputError:
            raise
        except Exception:  # a damaged file can raise nearly anything
            raise rl.InputError("this ZIP file is damaged, or has a password.") from None
        if len(cases := [x for x in files if x.name.lower().endswith(".toml")]) != 1:
            raise rl.InputError("it must hold one case file (.toml), and the files that it names.")
    return *cases, *(x for x in files if x not in cases)


def uploads_of(settings: Settings) -> list[File]:
    """All the records that were uploaded. Of two with the same name, the later one counts."""
    packed = unpacked(settings.case_file)[1:] if settings.case_file else ()
    fields = " ".join(getattr(settings, field) for field in form.FIELDS).encode(errors="replace")
    named = fields + (unpacked(settings.case_file)[0].content if settings.case_file else b"")
    earlier = (x for x in settings.earlier_files if x.name.encode(errors="replace") in named)
    return [*earlier, *packed, *filter(None, (getattr(settings, name) for name in UPLOADS))]


def earlier_after(
    earlier: tuple[File, ...], old: File | None, new: File | None
) -> tuple[File, ...]:
    """The uploads to keep when `new` replaces `old`. One that is removed is not kept."""
    gone = {x.name for x in (old, new) if x}
    replaced = [old] if old and new and old.name != new.name else []
    return (*(x for x in earlier if x.name not in gone), *replaced)[-MOST_EARLIER:]


def has_recorded_storage(settings: Settings) -> bool:
    """Whether the form names a real operation that can be read, and that has a storage."""
    try:
        table = form.value_of("observed", settings.observed)
        if not isinstance(table, dict) or "file" not in table:
            return False
        (found,) = FileKey("observed", table, "observed").take_readings(sources_of(settings))
    except ValueError:  # the views will say what is wrong
        return False
    return "storage" in found


@cached
def _sources(*uploads: File) -> Sources:
    """The uploaded files alone, so that an uploaded case cannot read a file of this computer."""
    files = {upload.name: checked_content(upload) for upload in uploads}
    return Sources(None, files, most_steps=UPLOAD_LIMITS.steps)


def base_of(case_file: File | None) -> Document:
    """The uploaded case file, or else the example that the form starts from."""
    if case_file is None:
        example = origin_of(built_in_cases()["small-hydro"]).document
        plain = {"time.years": None, "price.monthly": None, "lake.min_release": None}
        head = form.value_of("head", "38 m to 52 m")
        return changed(example, {**plain, "name": "My dam", "lake.head": head})
    case_file = unpacked(case_file)[0]
    with at(case_file.name):
        schema.check(document := parse(checked_content(case_file, MAX_CASE_BYTES)))
    return document


def inflow_of(document: Document) -> schema.Inflow:
    """The inflow of the reservoir that the form describes."""
    name = form.first_name(document)
    own = next(x for x in schema.check(document).reservoir if x.name == name)
    return own.inflow or schema.Inflow()


def document_of(settings: Settings) -> Document:
    """The case file as it came, with only those keys changed that the form has changed."""
    base, values = base_of(settings.case_file), vars(settings)
    changes = {
        form.key_of(base, field): form.value_of(field, values[field])
        for field in form.FIELDS
        if values[field] != form.text_of(base, field)
    }

    inflow = inflow_of(base)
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
    reservoir = next(x for x in document["reservoir"] if x["name"] == form.first_name(base))
    of_dam = ((reservoir, key) for key in ("plant", "final", "ramp", "spillway"))
    for table, key in *of_dam, (document, "price"):
        if isinstance(table.get(key), dict) and not set(table[key]) - {
            "peak_hours"
        }:  # its fields were all emptied
            table.pop(key, None)
    return document


@cached
def _case(text: str, sources: Sources) -> rl.Case:
    return Origin(parse(text.encode()), "The case", sources)({})


def sources_of(settings: Settings) -> Sources:
    """The files that the case may read."""
    return _sources(*uploads_of(settings))


def case_of(settings: Settings) -> rl.Case:
    """The case that the form describes. If it has a fault, that is raised."""
    return _case(tomli_w.dumps(document_of(settings)), sources_of(settings))
