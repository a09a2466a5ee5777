"""A model of the river, and how like the record its synthetic years are."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import pandas as pd
import param

import reservoir_lab as rl
from reservoir_lab.toolkit import Measured, display
from reservoir_widgets.explorers.reservoir import ReservoirExplorer, case_of
from reservoir_widgets.plots import inflows
from reservoir_widgets.plots.chart import Chart
from reservoir_widgets.plots.inflows import YEARS
from reservoir_widgets.runtime.cache import cached
from reservoir_widgets.runtime.explorer import Settings, View
from reservoir_widgets.runtime.script import RL, Script

MODELS = {
    "Autoregression, lognormal flows": "log",
    "Autoregression, gamma flows": "gamma",
    "Autoregression, the record's own shape": "empirical",
    "Whole years drawn at random (bootstrap)": "bootstrap",
}


@cached
def _measured(case: rl.Case) -> pd.Series:
    """The whole record of the case's first river."""
    record = Measured.of(case)
    return _first(record.labelled(record.years, record.flow))


@cached
def _synthetic(case: rl.Case, model: str, lags: int, seed: int) -> pd.Series:
    if model == "bootstrap":
        return _first(rl.bootstrap(case, YEARS, seed=seed))
    generator = rl.InflowModel.fit(case, lags=lags, transform=model)  # type: ignore[arg-type]
    return _first(generator.generate(YEARS, seed=seed))


def _first(flows: pd.Series | pd.DataFrame) -> pd.Series:
    return pd.DataFrame(flows).iloc[:, 0]


def _draw(picture: Callable[..., Chart], settings: Settings) -> Chart:
    case, unit = case_of(settings), display(settings.units).flow
    real = _measured(case)
    made = settings.scale * _synthetic(case, settings.model, round(settings.lags), settings.seed)
    label = next(record.label for record in case.records if record)
    note = f"{label}, {real.index.year.nunique()} years, beside {YEARS} from the model"
    return picture(real / unit.size, made / unit.size, unit.label, note)


class Inflows(ReservoirExplorer):
    """Set synthetic years of inflow beside the record that they were made from.

    Each setting is a keyword argument, and an attribute that can be changed afterwards.

    Parameters
    ----------
    case : Case, str or path, default "harris"
        A case, the name of a built-in one, or a case file.
    units : {"metric", "US"}, default "metric"
        The units of the pictures and the sliders.
    river : str, optional
        A built-in river, such as "flat-brook", in place of the case's own. It is scaled to the same
        mean flow.
    model : {"log", "gamma", "empirical", "bootstrap"}, default "log"
        An autoregression with one of three distributions of flow, or resampling of whole years.
    lags : int, default 1
        The number of earlier days, or longer steps, in the autoregression, up to 15.
    scale : float, default 1.0
        A factor on the synthetic flows, from 0.5 to 1.5.
    seed : int, default 0
        The seed of the random numbers, from 0 to 9.
    storage, turbine, prices, year : object, optional
        Shared with `Hydropower`. The views of this explorer do not use them.

    Notes
    -----
    The views, for `show`:

    - "sample": a year of median volume.
    - "correlogram": the autocorrelation.
    - "seasons": the mean and the range on each date.
    - "skew": the skew on each date.
    - "floods": the distribution of each year's greatest flow.
    - "droughts": the distribution of each year's lowest 30-day flow.

    Examples
    --------
    >>> show(Inflows(model="gamma", lags=3))
    """

    model = param.Selector(
        objects=MODELS,
        label="Model of the river",
        doc="An autoregression makes each flow from the flows before it and a random part, with "
        "the chosen distribution. The bootstrap draws whole years of the record at random.",
    )
    lags = param.Number(
        1,
        bounds=(0, 15),
        step=1,
        label="Memory (steps)",
        doc="The number of earlier days, or longer steps, that the autoregression remembers (its "
        "lags). The bootstrap does not use it.",
    )
    scale = param.Number(
        1.0,
        bounds=(0.5, 1.5),
        step=0.05,
        label="Flow factor",
        doc="Every synthetic flow is multiplied by this factor. Below 1 the river is drier than "
        "the record, and above 1 it is wetter.",
    )
    seed = param.Selector(
        objects=list(range(10)),
        label="Random sample",
        doc="Each number gives another set of random years from the same model. The same number "
        "always gives the same years.",
    )

    ABOUT: ClassVar = (
        "Do the synthetic years that a statistical model makes look like the river's own record?"
    )
    NEEDS: ClassVar = "one reservoir"
    CONTROLS: ClassVar = {
        "River": ("case", "river", "units"),
        "Synthetic years": ("model", "lags", "scale", "seed"),
    }
    VIEWS: ClassVar = {
        name: View(title, caption, partial(_draw, getattr(inflows, name)))
        for name, title, caption in [
            (
                "sample",
                "A typical year",
                "Each line is the year of median volume, from the record or from the model. Real "
                "floods rise fast and fall slowly, so check whether the synthetic ones do too.",
            ),
            (
                "correlogram",
                "The river's memory",
                "The lines show how closely the flow of one day is related to the flow some days "
                "later (the autocorrelation). At 1 a wet day is always followed by a wet one, and "
                "at 0 it says nothing about the later day.",
            ),
            (
                "seasons",
                "The seasons",
                "The lines are the mean flow on each date, and the bands hold eight years in ten. "
                "A good model matches both.",
            ),
            (
                "skew",
                "How uneven the flows are",
                "The skew measures how asymmetric the flows of each date are. It is 0 where high "
                "and low flows are balanced, and high where a few large floods stand far above "
                "the rest.",
            ),
            (
                "floods",
                "Floods",
                "The lines show each year's greatest flow, sorted from the mildest year to the "
                "worst. Where the synthetic line is lower, the model's floods are too small.",
            ),
            (
                "droughts",
                "Droughts",
                "The lines show the mean flow of each year's driest 30 days, sorted from the "
                "driest year to the wettest. A model with too short a memory misses the worst "
                "droughts.",
            ),
        ]
    }

    def script(self, settings: Settings) -> Script:
        """Return a script whose `result` is the synthetic flows, in m³/s."""
        script = super().script(settings)
        case, draw = script.variables["case"], {"seed": settings.seed, "scale": settings.scale}
        if settings.model == "bootstrap":
            script.let("result", RL.call("bootstrap", case, YEARS, **draw))
            return script
        model = RL.call(
            "InflowModel.fit", case, lags=round(settings.lags), transform=settings.model
        )
        script.let("result", script.let("model", model).call("generate", YEARS, **draw))
        for view in self.VIEWS:
            script.draw(view, "model", view, **draw)
        return script
