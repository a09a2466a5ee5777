"""The explorer that `show` makes for a case, a policy or a result: a choice of its pictures."""

from typing import Any, ClassVar

import param

import reservoir_lab as rl
from reservoir_lab.toolkit import CONDITIONS, DISPLAYS, HOURS, display, has_peak_steps
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.kinds import charts_of, kind_in, kinds_of, options_of
from reservoir_widgets.runtime.explorer import Explorer, Held, Settings, View

_OPTIONS = ("condition", "hours", "reservoir", "year")  # those that get a control


def _draw(settings: Settings) -> tuple[Chart, ...]:
    takes = options_of(kinds_of(settings.thing)[settings.kind])
    given = {**dict(settings.others), **{name: getattr(settings, name) for name in _OPTIONS}}
    options = {name: x for name, x in given.items() if name in takes and x != "all"}
    return tuple(charts_of(settings.thing, settings.kind, settings.units, **options))


class Viewer(Explorer):
    """The pictures of anything that has `plot`. The arguments are those of `plot`."""

    thing, others = Held(), Held()
    kind = param.Selector(label="Picture")
    units = param.Selector(objects=list(DISPLAYS), label="Units")
    condition = param.Selector(default="usual", objects=list(CONDITIONS), label="Inflow")
    hours = param.Selector(objects=list(HOURS), label="Hours")
    reservoir = param.Selector(label="Reservoir")
    year = param.Selector(label="Year")

    CONTROLS: ClassVar = {"Picture": ("kind", *_OPTIONS, "units")}
    VIEWS: ClassVar = {"picture": View("", "", _draw, wide=True)}

    def __init__(self, thing: Any, kind: str | None = None, units: str = "metric", **options: Any):
        kinds = kinds_of(thing)
        charts_of(thing, kind, units, **options)  # a mistake is an error here, and not a message
        named = next(name for name, x in DISPLAYS.items() if x is display(units))
        super().__init__(units=named, others=[x for x in options.items() if x[0] not in _OPTIONS])
        inner = thing if hasattr(thing, "case") else getattr(thing, "result", None)
        case = thing if isinstance(thing, rl.Case) else getattr(inner, "case", None)
        result = (
            inner if isinstance(inner, rl.Result) else getattr(thing, "__dict__", {}).get("result")
        )
        self.thing, self._peaks = thing, case is not None and has_peak_steps(case)
        self.param.reservoir.objects = (
            {"as usual": "all", **{x: x for x in case.reservoirs}} if case else ["all"]
        )
        self.param.year.objects = ["all", *(result.annual.index.tolist() if result else ())]
        self.param.kind.objects = list(kinds)
        chosen = {name: x for name, x in options.items() if name in _OPTIONS and x is not None}
        self.param.update(
            **{"reservoir": "all", "year": "all", **chosen}, kind=kind_in(kinds, kind)
        )

    @param.depends("kind", watch=True)
    def _offer_options(self) -> None:
        takes = options_of(kinds_of(self.thing)[self.kind])
        for name in _OPTIONS:
            choice = len(self.param[name].objects) > 2 if name in ("reservoir", "year") else True
            useful = name in takes and choice and (name != "hours" or self._peaks)
            self.param[name].precedence = None if useful else -1
