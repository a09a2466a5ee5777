"""A dam of one's own: a flow file and a form in, rule curves and a report out."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import param
import tomli_w

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    CONDITIONS,
    DISPLAYS,
    HOURS,
    Document,
    Origin,
    Sources,
    Unsettled,
    at,
    changed,
    origin_of,
    parse,
    read_bytes,
    schema,
)
from reservoir_widgets.explorers import form, hydropower, own_folder
from reservoir_widgets.explorers.cases import UNITS, built_in_cases, too_short
from reservoir_widgets.explorers.designs import solve
from reservoir_widgets.explorers.hydropower_views import curves_of
from reservoir_widgets.explorers.scores import scoreboard_drafts
from reservoir_widgets.plots.cases import of_record
from reservoir_widgets.plots.markup import paragraph
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import (
    Download,
    Explorer,
    File,
    Settings,
    Text,
    Upload,
    View,
)
from reservoir_widgets.runtime.script import RL, Expression, Script
from reservoir_widgets.runtime.uploads import UPLOAD_LIMITS, checked_content

METHODS = ["sdp", "rco"]
MAX_CASE_BYTES = 200_000
OPEN = "Choose…"
QUESTIONS = {
    "column": "Column",
    "unit": "Unit",
    "date_order": "Order of the date",
    "decimal": "Decimal mark",
}
ANSWERS = [f"{of}_{option}" for of in ("flow", "price") for option in QUESTIONS]


@cached
def _sources(*uploads: File | None) -> Sources:
    """The uploaded files alone, so that an uploaded case cannot read a file of this computer."""
    files = {upload.name: checked_content(upload) for upload in uploads if upload}
    return Sources(None, files, most_steps=UPLOAD_LIMITS.steps)


def _base(case_file: File | None) -> Document:
    if case_file is None:
        example = origin_of(built_in_cases()["small-hydro"]).document
        plain = {"time.years": None, "price.monthly": None, "lake.min_release": None}
        head = form.value_of("head", "38 m to 52 m")
        return changed(example, {**plain, "name": "My dam", "lake.head": head})
    with at(case_file.name):
        schema.check(document := parse(checked_content(case_file, MAX_CASE_BYTES)))
    return document


def _document(settings: Settings) -> Document:
    """The case file as it came, with only those keys changed that the form has changed."""
    base, values = _base(settings.case_file), vars(settings)
    changes = {
        form.key_of(base, field): form.value_of(field, values[field])
        for field in form.FIELDS
        if values[field] != form.text_of(base, field)
    }

    def answers(of: str) -> dict[str, str]:
        return {x: values[f"{of}_{x}"] for x in QUESTIONS if values[f"{of}_{x}"] != OPEN}

    inflow = schema.check(base).reservoir[0].inflow or schema.Inflow()
    source = inflow.model_dump(exclude_defaults=True)
    if gauge := settings.gauge.strip().lower().removeprefix("usgs:"):
        source = {"file": f"usgs:{gauge}"}
    elif settings.flow_file and Path(inflow.file or "").name != settings.flow_file.name:
        source = {"file": settings.flow_file.name}
    key = f"{form.first_name(base)}.inflow"
    changes[key] = {**source, **answers("flow"), "scale": settings.scale} if source else None
    if upload := settings.price_file:
        own = base.get("price", {})
        same = isinstance(own.get("file"), list) or Path(own.get("file", "")).name == upload.name
        changes["price"] = {**(own if same else {"file": upload.name}), **answers("price")}
    document = changed(base, changes)
    reservoir = document["reservoir"][0]
    for table, key in (reservoir, "plant"), (reservoir, "final"), (document, "price"):
        if not set(table.get(key, {})) - {"peak_hours"}:  # its fields were all emptied
            table.pop(key, None)
    return document


@cached
def _case(text: str, sources: Sources) -> rl.Case:
    return Origin(parse(text.encode()), "The case", sources)({})


def _case_of(settings: Settings) -> rl.Case:
    text = tomli_w.dumps(_document(settings))
    return _case(text, _sources(settings.flow_file, settings.price_file))


def _draw_record(settings: Settings) -> tuple[Any, ...]:
    """Draw the whole record, thinned to its peaks if it is long. Gaps stay gaps."""
    sources = _sources(settings.flow_file, settings.price_file)
    inflow = schema.Inflow.model_validate(_document(settings)["reservoir"][0].get("inflow", {}))
    if inflow.file:
        reading = sources.read(inflow.file, inflow, "flow")
        record, said = reading.record, reading._repr_html_()
    else:
        record = next(filter(None, _case_of(settings).records))
        said = "<p>This is a built-in river. Upload your own flow file in its place.</p>"
    return of_record(record, settings.units), said


def _draw_curves(settings: Settings) -> tuple[Any, ...]:
    case = _case_of(settings)
    found = solve(case, METHODS[0])
    notes = "".join(map(paragraph, case.notes))
    return curves_of(found, settings), notes


def _draw_scores(settings: Settings) -> Iterator[str]:
    yield from scoreboard_drafts(_case_of(settings), METHODS, METHODS[0], settings.units)


def _download(label: str, suffix: str, make: Callable[[rl.Case], Any]) -> Download:
    def name(settings: Settings) -> str:
        stem = re.sub(r"[\W_]+", "-", f"{settings.title[:60]} {label}").strip("-").lower()
        return stem + suffix

    def write(settings: Settings, path: Path) -> None:
        if suffix != ".zip":
            return rl.save(make(_case_of(settings)), path, units=settings.units)
        with tempfile.TemporaryDirectory() as folder:
            rl.save(make(_case_of(settings)), Path(folder, own_folder.CASE_FILE))
            shutil.make_archive(str(path.with_suffix("")), "zip", folder)

    return Download(f"{label} ({suffix})", name, write)


def _scores(case: rl.Case) -> rl.Scores:
    return rl.compare(case, METHODS, in_sample=too_short(case))


class OwnReservoir(Explorer):
    """Upload a flow file, describe the dam, and download its rule curves.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    folder : str or path, optional
        Where the form and its uploads are kept, so that they are there again when the notebook
        next runs. Each change rewrites its "case.toml", which `reservoir-lab run` takes.
    flow_file, price_file, case_file : File, str or path, optional
        Uploaded files, or their paths. Without them, the form shows an example.
    gauge : str, optional
        The number of a gauge of the US Geological Survey, in place of a flow file.
    scale : float, default 1.0
        A factor on the flows.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    condition : str, default "usual"
        The inflow for which the policy is shown, from dry to wet.
    hours : str, optional
        The hours of the day for which the zones are shown, if the price differs between steps.
    tab : str, optional
        The step that the dashboard shows.
    title : str, default "My dam"
        The name of the case.
    capacity, initial, final : str, optional
        The active storage or full level, the storage at the start, and the lowest storage at the
        end. These and the next are text with a unit, such as "60 hm3". Empty text removes the key.
    turbine, efficiency, head : str, optional
        The plant, such as "400 cfs", "0.9" and "80 m to 95 m".
    min_release, demand : str, optional
        Flows, such as "2 m3/s".
    step, season, years : str, optional
        Such as "1w", "05-01 to 10-31" and "1990 to 2009".
    flat, on_peak, off_peak : str, optional
        One price, or two, such as "40 USD/MWh".
    elevations : str, optional
        A table of elevation, storage and area, with its units in the first row.
    lowest, tailwater, evaporation : str, optional
        Two levels and a rate, such as "3 mm/d". They need `elevations`.
    flow_column, flow_unit, flow_date_order, flow_decimal : str, optional
        How to read the flow file, where the file leaves that open.
    price_column, price_unit, price_date_order, price_decimal : str, optional
        The same for the price file.

    Notes
    -----
    The views, for `show`:

    - "record": the flows as they were read.
    - "dam": the form.
    - "curves": the rule curves.
    - "scores": the scoreboard.

    The downloads:

    - "curves_csv": the rule curves, as CSV.
    - "tables": the scores, as a workbook.
    - "report": a report, as HTML.
    - "policy": the policy, as NetCDF.
    - "case": the case file. In a notebook, the uploaded files are saved beside it.
    - "archive": the case file and the uploaded files, as one ZIP file.

    Examples
    --------
    >>> show(OwnReservoir("my-dam"))
    """

    flow_file = Upload(
        label="Flow file", doc="Dates and flows, as text or Excel, as you downloaded them."
    )
    gauge = Text(
        label="…or a USGS gauge",
        example="01030500",
        doc="The number of a gauge of the U.S. Geological Survey (USGS).",
    )
    scale = param.Number(
        1.0,
        bounds=(0, None),
        softbounds=(0, 3),
        step=0.05,
        label="Scale the flow by",
        doc="For example, the dam's catchment area over the gauge's.",
    )
    price_file = Upload(label="Price file", doc="Dates and prices, in place of those of the form.")
    case_file = Upload(label="Open a case file", doc="A .toml file, which fills in the form.")
    units = param.Selector(objects=list(DISPLAYS), label="Units", doc=UNITS)
    condition = param.Selector(
        default="usual", objects=list(CONDITIONS), label="Inflow", doc=hydropower.CONDITION_HELP
    )
    hours = param.Selector(
        objects=list(HOURS), label="Hours", doc=hydropower.HOURS_HELP, precedence=-1
    )

    CONTROLS: ClassVar = {
        "River": ("flow_file", *ANSWERS[:4], "gauge", "scale"),
        "If you have them": ("case_file", "price_file", *ANSWERS[4:]),
        "Take home": ("units", "curves_csv", "tables", "report", "policy", "case", "archive"),
    }
    ABOUT: ClassVar = "What are the rule curves of my own dam, on my own river?"
    TABS: ClassVar = {
        "1. River": ("record", *CONTROLS["River"]),
        "2. Dam": ("dam", *CONTROLS["If you have them"]),
        "3. Results": ("curves", "scores", *CONTROLS["Take home"]),
    }
    tab = param.Selector(objects=list(TABS), label="Step of the form", doc="River, dam, results.")
    VIEWS: ClassVar = {
        "record": View(
            "What was read",
            "Check the span, the unit and the mean before you go on.",
            _draw_record,
            wide=True,
        ),
        "dam": View(
            "The dam",
            "Type each number, choose its unit, and press Enter. An empty field is left out.",
            lambda settings: _case_of(settings)._repr_html_(),
            wide=True,
            form=tuple(form.FIELDS),
        ),
        "curves": replace(hydropower.Hydropower.VIEWS["curves"], draw=_draw_curves, sketch=None),
        "scores": replace(hydropower.Hydropower.VIEWS["scores"], draw=_draw_scores, lazy=False),
    }
    DOWNLOADS: ClassVar = {
        "curves_csv": _download("Rule curves", ".csv", lambda case: rl.fit(case, METHODS[0])),
        "tables": _download("Tables", ".xlsx", _scores),
        "report": _download("Report", ".html", _scores),
        "policy": _download("Policy", ".nc", lambda case: rl.fit(case, METHODS[0])),
        "case": _download("Case", ".toml", lambda case: case),
        "archive": _download("Case with its flows", ".zip", lambda case: case),
    }

    def __init__(self, folder: str | os.PathLike[str] | None = None, **settings: Any) -> None:
        """`settings` are first values of the controls, such as `capacity="2 BCF"`."""
        super().__init__()
        self.param.watch(self._offer_hours, "step")
        self._fill_in()
        self._example = self.settings()
        if not isinstance(folder, str | os.PathLike | None):
            raise rl.InputError(
                "OwnReservoir is a form, and takes the name of a folder. For flows that are in "
                'Python, use Hydropower(rl.reservoir(flows, "20 hm3", ...)).'
            )
        self._folder = None if folder is None else Path(folder).expanduser()
        files = own_folder.read(self._folder) if self._folder else {}
        self.restore(files | settings)
        if self._folder:
            self.param.watch(self._keep, list(vars(self._example)), precedence=1)

    def restore(self, settings: dict[str, Any]) -> None:
        """Apply some settings, such as the `changes` of another form."""
        settings = dict(settings)
        for name in ("case_file", "flow_file", "price_file", "gauge"):  # each resets other fields
            value = settings.pop(name, getattr(self, name))
            if name != "gauge" and isinstance(value, str | os.PathLike):
                value = File(Path(value).name, read_bytes(Path(value).expanduser()))
            if value != getattr(self, name):
                setattr(self, name, value)
        self.set_first(settings)
        for name in ANSWERS:
            if (answer := getattr(self, name)) == OPEN or self.param[name].precedence is None:
                continue
            # Ask the question again, so that its answer is in view and can be changed.
            setattr(self, name, OPEN)
            try:
                _case_of(self.settings())
            except rl.InputError as error:
                self.explain(error)
            setattr(self, name, answer)

    def changes(self) -> dict[str, Any]:
        """Return all that describes the dam, or nothing while the form is still the example."""
        now, example = vars(self.settings()), vars(self._example)
        own = {
            name: x for name, x in now.items() if name not in ("condition", "hours", "units", "tab")
        }
        return own if any(x != example[name] for name, x in own.items()) else {}

    def _keep(self, *_: Any) -> None:
        assert self._folder
        try:
            schema.check(document := _document(self.settings()))
        except rl.InputError:  # the last form that could be read again stays
            document = None
        own_folder.write(
            self._folder, document, list(filter(None, [self.flow_file, self.price_file]))
        )

    @property
    def case(self) -> rl.Case:
        """The case that the form describes. If it has a fault, that is raised."""
        return _case_of(self.settings())

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `case`, the `policy`, its `result` and the `scores`."""
        script, made = Script(settings.units), _case_of(settings)
        text = RL.call("load", _document(settings)).text
        case = script.let("case", Expression(text, lambda: made))
        script.operate(case, METHODS[0], METHODS, too_short(made))
        hydropower.draw_policy(script, settings, METHODS[0])
        script.draw("record", "case", "record")
        return script

    @property
    def made(self) -> rl.Case | None:
        """The case that the form describes, or None while it has a fault."""
        try:
            return _case_of(self.settings())
        except rl.InputError:
            return None

    def _offer_hours(self, _: Any) -> None:
        within_a_day = re.fullmatch(r"\s*([1-9]|1[0-2])\s*h\w*\s*", self.step)
        self.param.hours.precedence = None if within_a_day else -1

    def to_share(self) -> rl.Case | None:
        """Return the case that the form describes, unless it is still the example."""
        return self.made if self.changes() else None

    def field_at_fault(self, message: str) -> tuple[str, str] | None:
        """Return the field of the form that an error is about, and what is wrong with it."""
        try:
            return form.at_fault(_base(self.case_file), message)
        except rl.InputError:
            return None

    def explain(self, error: rl.InputError) -> str:
        """Return the message for an error. If a file can be read in several ways, ask which."""
        if not isinstance(error, Unsettled):
            return str(error)
        of = "price" if str(error).startswith("The case: price") else "flow"
        question = self.param[f"{of}_{error.option}"]
        question.objects, question.precedence = [OPEN, *error.choices], None
        return f"In the {of} file, {error.doubt}. Answer under “{question.label}”."

    @param.depends("case_file", watch=True)
    def _fill_in(self) -> None:
        try:
            base = _base(self.case_file)
            texts = {field: form.text_of(base, field) for field in form.FIELDS}
        except (rl.InputError, TypeError, LookupError):  # the views will say what is wrong
            return
        inflow = schema.check(base).reservoir[0].inflow
        self.param.update(**texts, scale=inflow.scale if inflow else 1.0)

    @param.depends("flow_file", watch=True)
    def _new_flows(self) -> None:
        self._forget(ANSWERS[:4])
        self.param.update(gauge="")

    @param.depends("gauge", watch=True)
    def _new_gauge(self) -> None:
        self._forget(ANSWERS[:4])

    @param.depends("price_file", watch=True)
    def _new_prices(self) -> None:
        self._forget(ANSWERS[4:])

    def _forget(self, answers: list[str]) -> None:
        for name in answers:
            self.param[name].precedence = -1
            setattr(self, name, OPEN)


for _name, _field in form.FIELDS.items():
    OwnReservoir.param.add_parameter(
        _name, Text(_field.example, _field.units, label=_field.label, doc=_field.help)
    )
for _name in ANSWERS:  # hidden, until a file leaves the question open
    _of, _, _option = _name.partition("_")
    _label = f"{QUESTIONS[_option]} ({_of} file)"
    OwnReservoir.param.add_parameter(
        _name,
        param.Selector(
            objects=[OPEN],
            label=_label,
            doc="The file does not say.",
            precedence=-1,
            check_on_set=False,
        ),
    )
