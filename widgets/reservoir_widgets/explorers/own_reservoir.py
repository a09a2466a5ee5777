"""A dam of one's own: a flow file and a form in, rule curves and a report out."""

import os
import re
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab.toolkit import (
    CONDITIONS,
    DISPLAYS,
    HOURS,
    Unsettled,
    read_bytes,
    schema,
)
from reservoir_widgets.explorers import file_questions, form, hydropower, own_folder
from reservoir_widgets.explorers import own_reservoir_views as views
from reservoir_widgets.explorers.cases import UNITS, too_short
from reservoir_widgets.explorers.own_case import (
    UPLOADS,
    base_of,
    case_of,
    document_of,
    earlier_after,
    has_recorded_storage,
    inflow_of,
    uploads_of,
)
from reservoir_widgets.explorers.own_reservoir_views import METHODS
from reservoir_widgets.runtime.explorer import (
    Explorer,
    File,
    Held,
    Settings,
    Text,
    Upload,
    View,
)
from reservoir_widgets.runtime.script import RL, Expression, Script


class OwnReservoir(Explorer):
    """Upload a flow file, describe the dam, and download its rule curves.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    folder : str or path, optional
        Where the form and its uploads are kept, so that they are there again when the notebook
        next runs. Each change rewrites its "case.toml", which `reservoir-lab run` takes.
    flow_file, price_file, case_file : File, str or path, optional
        Uploaded files, or their paths. Without them, the form shows an example. The case file may
        be a ZIP file, with the records that it names.
    observed_file, limits_file, forecast_file, predictor_file : File, str or path, optional
        Further records. Any field that takes a series may name any of them. A recorded
        storage empties `initial` and `final`, if they are still those of the example.
    earlier_files : tuple of File, optional
        The last few uploads that others have replaced. A case file or a field may still name them.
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
    min_release, demand, max_release, max_storage : str, optional
        Limits, such as "2 m3/s", or a series: "limits.csv: demand (cfs)".
    ramp_up, ramp_down : str, optional
        Such as "5 m3/s/d".
    observed, forecast, predictor : str, optional
        A file's name, and any column and unit. Each is filled in when its file is uploaded.
    rating : str, optional
        A table of storage and outlet capacity, with its units in the first row.
    step, season, years : str, optional
        Such as "1w", "05-01 to 10-31" and "1990 to 2009".
    flat, on_peak, off_peak : str, optional
        One price, or two, such as "40 USD/MWh".
    elevations : str, optional
        A table of elevation, storage and area, with its units in the first row.
    lowest, tailwater, evaporation : str, optional
        Two levels and a rate, such as "3 mm/d". They need `elevations`.
    flow_column, flow_unit, flow_date_order, flow_decimal, flow_duplicates, flow_area : str
        How to read the flow file, where the file leaves that open.
    price_column, price_unit, price_date_order, price_decimal, price_duplicates : str, optional
        The same for the price file.
    price_time_zone : str, optional
        The local zone, such as "Europe/Oslo", for prices whose times are in universal time.

    Notes
    -----
    The views, for `show`:

    - "record": the flows as they were read.
    - "dam": the form.
    - "curves": the rule curves.
    - "scores": the scoreboard.
    - "operation": the policy's storage and release, and any record of the real ones.
    - "forecasts": the skill and the calibration of an archive of forecasts.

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

    flow_file = Upload(label="Flow file", doc="Dates and flows, as text, Excel, JSON or NetCDF.")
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
    price_time_zone = Text(
        "Europe/Oslo",
        label="Time zone (price file)",
        doc="If the file's times are in Coordinated Universal Time (UTC), the zone of the market.",
        precedence=-1,
    )
    case_file = Upload(
        label="Open a case file",
        doc="A .toml file, which fills in the form, or a .zip of one with its records.",
    )
    observed_file = Upload(label="Real operation", doc="Dates, with the release and the storage.")
    limits_file = Upload(
        label="Demand or limits by date",
        doc="Name this file and a column in a field of the form, as in “limits.csv: top (TAF)”.",
    )
    forecast_file = Upload(
        label="Archive of forecasts",
        doc="A row for each issue and lead. If a case file names several, upload them one by one.",
    )
    predictor_file = Upload(label="Snow or another predictor", doc="Dates and values, in any unit.")
    earlier_files: Any = Held(())
    units = param.Selector(objects=list(DISPLAYS), label="Units", doc=UNITS)
    condition = param.Selector(
        default="usual", objects=list(CONDITIONS), label="Inflow", doc=hydropower.CONDITION_HELP
    )
    hours = param.Selector(
        objects=list(HOURS), label="Hours", doc=hydropower.HOURS_HELP, precedence=-1
    )

    CONTROLS: ClassVar = {
        "River": ("flow_file", *file_questions.names("flow"), "gauge", "scale"),
        "If you have them": (
            "case_file",
            "price_file",
            *file_questions.names("price"),
            "price_time_zone",
            *UPLOADS[2:],
        ),
        "Take home": ("units", "curves_csv", "tables", "report", "policy", "case", "archive"),
    }
    ABOUT: ClassVar = "What are the rule curves of my own dam, on my own river?"
    TABS: ClassVar = {
        "1. River": ("record", *CONTROLS["River"]),
        "2. Dam": ("dam", *CONTROLS["If you have them"]),
        "3. Results": ("curves", "scores", "operation", "forecasts", *CONTROLS["Take home"]),
    }
    tab = param.Selector(objects=list(TABS), label="Step of the form", doc="River, dam, results.")
    VIEWS: ClassVar = {
        "record": View(
            "What was read",
            "Check the span, the unit and the mean before you go on.",
            views.draw_record,
            wide=True,
        ),
        "dam": View(
            "The dam",
            "Type each number, choose its unit, and press Enter. An empty field is left out.",
            views.draw_dam,
            wide=True,
            form=tuple(form.FIELDS),
        ),
        "curves": replace(
            hydropower.Hydropower.VIEWS["curves"], draw=views.draw_curves, sketch=None
        ),
        "scores": replace(
            hydropower.Hydropower.VIEWS["scores"], draw=views.draw_scores, lazy=False, wide=False
        ),
        "operation": View(
            "Through the years",
            "The storage and the flows under the rule curves. If you gave a record of the real "
            "operation, it is the thin black line.",
            views.draw_operation,
        ),
        "forecasts": View(
            "How good the forecasts are",
            "Skill is 1 for a perfect forecast, and 0 for the usual flow of the date. If the "
            "members have the right spread, the lines of the second picture are flat.",
            views.draw_forecasts,
        ),
    }
    DOWNLOADS: ClassVar = {
        "curves_csv": views.download("Rule curves", ".csv", views.policy_of),
        "tables": views.download("Tables", ".xlsx", views.scores_of),
        "report": views.download("Report", ".html", views.scores_of),
        "policy": views.download("Policy", ".nc", views.policy_of),
        "case": views.download("Case", ".toml", lambda case: case),
        "archive": views.download("Case with its flows", ".zip", lambda case: case),
    }

    def __init__(self, folder: str | os.PathLike[str] | None = None, **settings: Any) -> None:
        """`settings` are first values of the controls, such as `capacity="2 BCF"`."""
        super().__init__()
        self.param.watch(self._offer_hours, "step")
        self.param.watch(self._name_upload, ["observed_file", "forecast_file", "predictor_file"])
        self.param.watch(self._keep_earlier, list(UPLOADS))
        self._fill_in()
        self._emptied: list[str] | None = None  # the fields that a recorded storage has emptied
        self.param.watch(self._start_as_recorded, ["observed", "observed_file"])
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
        for name in ("case_file", *UPLOADS, "gauge"):  # each resets other fields
            value = settings.pop(name, getattr(self, name))
            if name != "gauge" and isinstance(value, str | os.PathLike):
                value = File(Path(value).name, read_bytes(Path(value).expanduser()))
            if value != getattr(self, name):
                setattr(self, name, value)
        self.set_first(settings)
        self.set_first({x: settings[x] for x in ("initial", "final") if x in settings})
        for file in ("flow", "price"):
            file_questions.show_answered(self, file)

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
            schema.check(document := document_of(self.settings()))
        except rl.InputError:  # the last form that could be read again stays
            document = None
        with suppress(rl.InputError) if self.case_file and document is None else nullcontext():
            own_folder.write(self._folder, document, uploads_of(self.settings()))

    @property
    def case(self) -> rl.Case:
        """The case that the form describes. If it has a fault, that is raised."""
        return case_of(self.settings())

    def script(self, settings: Settings) -> Script:
        """Return a script that has the `case`, the `policy`, its `result` and the `scores`."""
        script, made = Script(settings.units), case_of(settings)
        text = RL.call("load", document_of(settings)).text
        case = script.let("case", Expression(text, lambda: made))
        script.operate(case, METHODS[0], views.methods_for(made), too_short(made))
        hydropower.draw_policy(script, settings, METHODS[0])
        script.draw("record", "case", "record")
        return script

    @property
    def made(self) -> rl.Case | None:
        """The case that the form describes, or None while it has a fault."""
        try:
            return case_of(self.settings())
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
            return form.at_fault(base_of(self.case_file), message)
        except rl.InputError:
            return None

    def explain(self, error: rl.InputError) -> str:
        """Return the message for an error. If a file can be read in several ways, ask which."""
        if not isinstance(error, Unsettled):
            return str(error)
        place = str(error).removeprefix("The case: ").partition(": ")[0]
        if place == "price" or place.endswith(".inflow") or not str(error).startswith("The case"):
            return file_questions.ask(self, "price" if place == "price" else "flow", error)
        if error.option not in ("column", "unit"):
            return str(error)
        return (
            f"{str(error).partition('. Give `')[0]}. After the file's name, write its column and "
            f"then its unit, as in “a.csv: top (TAF)”. The {error.option} may be "
            f"{', '.join(error.choices[:12])}."
        )

    @param.depends("case_file", watch=True)
    def _fill_in(self) -> None:
        try:
            base = base_of(self.case_file)
            texts = {field: form.text_of(base, field) for field in form.FIELDS}
        except (rl.InputError, TypeError, LookupError):  # the views will say what is wrong
            return
        self.param.update(**texts, scale=inflow_of(base).scale)

    def _name_upload(self, event: Any) -> None:
        """Put a new file in its field, and take a removed one out."""
        field = event.name.removesuffix("_file")
        text = getattr(self, field)
        if event.new and event.new.name not in text:
            setattr(self, field, event.new.name)
        elif not event.new and event.old and event.old.name in text:
            setattr(self, field, "")

    def _keep_earlier(self, *events: Any) -> None:
        for event in events:
            self.earlier_files = earlier_after(self.earlier_files, event.old, event.new)

    def _start_as_recorded(self, *_: Any) -> None:
        """The example's first and last storage give way to a real one, and return without it."""
        example = {x: getattr(self._example, x) for x in ("initial", "final") if not self.case_file}
        if not example or not has_recorded_storage(self.settings()):
            emptied, self._emptied = self._emptied or [], None
            self.param.update(
                {x: example[x] for x in example if x in emptied and not self.setting(x)}
            )
        elif self._emptied is None:
            self._emptied = [x for x in example if self.setting(x) == example[x]]
            self.param.update(dict.fromkeys(self._emptied, ""))

    @param.depends("flow_file", watch=True)
    def _new_flows(self) -> None:
        file_questions.forget(self, "flow")
        self.param.update(gauge="")

    @param.depends("gauge", watch=True)
    def _new_gauge(self) -> None:
        file_questions.forget(self, "flow")

    @param.depends("price_file", watch=True)
    def _new_prices(self) -> None:
        file_questions.forget(self, "price")
        self.param.price_time_zone.precedence = None if self.price_file else -1


for _name, _field in form.FIELDS.items():
    OwnReservoir.param.add_parameter(
        _name, Text(_field.example, _field.units, label=_field.label, doc=_field.help)
    )
for _file in ("flow", "price"):
    file_questions.add_to(OwnReservoir, _file)
