"""What a policy sees, and what it may answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reservoir_lab.display import Summarised, Summary
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.hydrology.information import NO_INFORMATION, Information
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System
from reservoir_lab.model.units import DAY, figure
from reservoir_lab.simulation import checks
from reservoir_lab.simulation.case import Case

if TYPE_CHECKING:
    from reservoir_lab.simulation.result import Result

LIMITS = ("demand", "min_release", "max_release", "min_storage", "max_storage")


@dataclass(frozen=True, eq=False)
class Run:
    """Traces that share their steps, and so run side by side. No decision is ever handed one."""

    system: System
    timeline: Timeline
    year: np.ndarray  # (steps, traces)
    initial: np.ndarray  # (traces, nodes)
    inflow: np.ndarray  # (steps, traces, nodes)
    price: np.ndarray  # (steps, traces, 2)
    member: np.ndarray | None = None  # (traces,): each one's place in the ensemble
    information: Information = NO_INFORMATION  # of the recorded river, and so of no other
    last_release: np.ndarray | None = None  # (traces, nodes): of the step before, if there was one

    @cached_property
    def dam_inflow(self) -> np.ndarray:
        """(steps, traces): all that flows into the reservoir of a system that has one."""
        return self.system.dam.inflow(self.inflow)


class Log(NamedTuple):
    """What has happened so far in a run. The rows of later steps are still empty."""

    storage: np.ndarray  # (steps + 1, traces, nodes)
    inflow: np.ndarray  # (steps, traces, nodes)
    price: np.ndarray  # (2, traces), of the present step alone
    evaporation: np.ndarray  # (steps, traces, nodes)
    flow: np.ndarray  # (steps, traces, outlets)


class State:
    """What is known at the start of a step, in m³ and m³/s.

    All traces run at once, so arrays are (traces, reservoirs) unless they say otherwise. The
    state moves on after each step; the arrays that it gave out keep their values.

    Attributes
    ----------
    system : System
    timeline : Timeline
        The steps of this run.
    step : int
        The number of steps since this run began.
    capacity : numpy.ndarray
        (reservoirs,), in m³.
    member : numpy.ndarray
        (traces,): which candidate each trace tries, while a rule is tuned.
    forecast : numpy.ndarray or None
        (traces, ...): this step's row from the policy's `forecaster`, if it has one.
    memory : dict
        The policy's own, kept from step to step.
    """

    def __init__(
        self,
        system: System,
        timeline: Timeline,
        year: np.ndarray,
        log: Log,
        last_release: np.ndarray | None = None,
    ) -> None:
        self.system, self.timeline, self._year = system, timeline, year
        self._before, self._levels = last_release, dict[str, np.ndarray]()
        self._log = Log(*(array.view() for array in log))
        for array in self._log:
            array.flags.writeable = False
        self.step = 0
        self.capacity = np.array([node.capacity for node in system.nodes])
        self.member = np.zeros(year.shape[1], int)
        self.forecast: np.ndarray | None = None
        self.memory: dict[str, Any] = {}

    @property
    def date(self) -> pd.Timestamp:
        """When the step starts. The traces share all of it but the year."""
        return pd.Timestamp(self.timeline.start[self.step])

    @property
    def year(self) -> np.ndarray:
        """(traces,): the year in which each trace's season began."""
        return self._year[self.step]

    @property
    def stage(self) -> int:
        """The step's place in the season, the same for a date in every year."""
        return self.timeline.stage[self.step]

    @property
    def seconds(self) -> float:
        """The length of the step."""
        return self.timeline.seconds[self.step]

    @property
    def storage(self) -> np.ndarray:
        """The storage at the start of the step, in m³."""
        return self._log.storage[self.step]

    @property
    def inflow(self) -> np.ndarray:
        """The local inflow in m³/s, without what reservoirs upstream are about to release."""
        return self._log.inflow[self.step]

    @property
    def price(self) -> np.ndarray:
        """(traces, 1): this step's mean price of a MWh."""
        return self._log.price[:1].T.copy()

    @property
    def price_profile(self) -> np.ndarray:
        """(traces, 2): the mean, and how far the highest and lowest prices are from it."""
        return self._log.price.T.copy()

    @property
    def last_release(self) -> np.ndarray:
        """What went down the river in the step before, in m³/s. It is NaN when operation begins."""
        if self.step:
            return self._log.flow[self.step - 1] @ self.system.river_outlets
        return np.full(self.storage.shape, np.nan) if self._before is None else self._before

    def limit(self, key: str) -> np.ndarray:
        """The level of a limit in this step, which may come from a dated series.

        Parameters
        ----------
        key : {"demand", "min_release", "max_release", "min_storage", "max_storage"}
            The limit's key in the case file.

        Returns
        -------
        numpy.ndarray
            (reservoirs,), in m³/s or m³. With no such limit, a floor is 0 and a ceiling infinite.
        """
        if key not in LIMITS:
            raise InputError(f"No limit is called {key!r}. {suggestion(str(key), LIMITS)}")
        if key not in self._levels:
            none = np.inf if key.startswith("max") else 0.0
            self._levels[key] = self.system.levels(key, self.timeline, none)
        return self._levels[key][self.step].copy()

    @property
    def past_inflow(self) -> np.ndarray:
        """(earlier steps, traces, reservoirs): the local inflows of this run, in m³/s."""
        return self._log.inflow[: self.step]

    @property
    def past_flow(self) -> dict[str, np.ndarray]:
        """For each outlet, such as "upper.plant": (earlier steps, traces)."""
        flow = self._log.flow[: self.step]
        return {outlet.name: flow[:, :, i] for i, outlet in enumerate(self.system.outlets)}

    def recent_inflow(self, days: float) -> np.ndarray:
        """The mean inflow of the days that end with this step, whatever a step's length.

        Parameters
        ----------
        days : float
            The length of the period.

        Returns
        -------
        numpy.ndarray
            (traces, reservoirs), in m³/s.
        """
        end = self.timeline.end[: self.step + 1]
        opens = end[-1] - np.timedelta64(max(round(days * DAY), 1), "s")
        first = np.searchsorted(end, opens, side="right")
        inside = (end[first:] - opens) / np.timedelta64(1, "s")
        seconds = np.minimum(self.timeline.seconds[first : self.step + 1], inside)
        return np.average(self._log.inflow[first : self.step + 1], axis=0, weights=seconds)


class Toward(NamedTuple):
    """Bring the storage as near to a target as the turbines can, and spill only above `ceiling`.

    This is how a rule curve is followed. A reservoir with no plant uses its gates.

    Attributes
    ----------
    storage : array_like
        The target for the end of the step, in m³, such as `0.8 * state.capacity`.
    ceiling : array_like, default no limit
        The storage above which water is spilled, in m³.
    """

    storage: ArrayLike
    ceiling: ArrayLike = np.inf


class ByOutlet(NamedTuple):
    """A flow for every outlet, in the order of the system: (traces, outlets)."""

    flow: np.ndarray


# A release for each reservoir, a flow for each named outlet, or a storage to aim for.
Decision = ArrayLike | Mapping[str, ArrayLike] | ByOutlet | Toward
Rule = Callable[[State], Decision]


class Forecaster(Protocol):
    """Stands between the future and a policy. The simulator passes on one row in each step."""

    def __call__(self, run: Run) -> np.ndarray:
        """(steps, traces, ...)."""


class Policy(Summarised):
    """A rule with a name. Called with a `State`, it returns its `Decision` for that step.

    This is the contract of every method: `fit` returns a policy, and the simulator, the scores
    and `save` know nothing else of it. A new policy needs only `__call__`.

    Attributes
    ----------
    name : str
        Its label in results and scores.
    about : str
        What kind of policy it is, in a line. `fit` sets it.
    recipe : str or None
        The method text that makes it again, whatever it is named later. `fit` sets it.
    notes : tuple of str
        What a reader of its latest result should know.
    fitted_to : Case or None
        If given, `check_case` refuses other capacities, steps and seasons than this case's.
    forecaster : callable or None
        The only way to tell it anything of the future. See `State.forecast`.
    foresight : bool
        Whether it is told the future without error. Scores say so.
    optimises : bool
        Whether it plans with the limits, and so must keep those that are `hard`.
    slow : bool
        Whether its steps take long enough for a progress bar, and if compiled, for threads.
    compiled : bool
        Whether it defines `run_compiled`, which the simulator then uses in place of its own loop.
    form : str
        The name of its way of saving itself. A class that names a form of its own defines
        `to_saved` and `from_saved`. Any other is fitted again from its recipe.
    """

    name = "policy"
    about = ""
    recipe: str | None = None
    notes: tuple[str, ...] = ()
    fitted_to: Case | None = None
    forecaster: Forecaster | None = None
    foresight = False
    optimises = False
    slow = False
    compiled = False
    form: ClassVar[str] = "method"

    def __init_subclass__(cls) -> None:
        # A user's own class may have an attribute of this name for another purpose.
        if "form" in vars(cls) and "from_saved" in vars(cls):
            FORMS[cls.form] = cls

    def __call__(self, state: State) -> Decision:
        """Decide one step, for all traces at once."""
        raise NotImplementedError

    def run_compiled(self, run: Run, forecasts: Any, network: Any, log: Log) -> None:
        """Take every step of a run in compiled code, each through `balance.advance`.

        This is for speed alone. It must fill the `log` just as calling the policy step by step
        would, and so may use nothing of the `run` before its time.
        """
        raise NotImplementedError

    def describe(self) -> str:
        """What a report should say of it besides its name, such as the skill of its forecasts."""
        return ""

    def check_case(self, case: Case) -> list[str]:
        """Refuse a case that it cannot operate, and give notes on one that it was not fitted to.

        Parameters
        ----------
        case : Case
            The reservoir, with its prices and its years of inflow.

        Returns
        -------
        list of str

        Raises
        ------
        InputError
        """
        if self.fitted_to is None:
            return []
        checks.check_fitted(self.name, self.fitted_to, case)
        return checks.notes_on_changes(self.fitted_to, case)

    def notes_on(self, result: "Result") -> list[str]:
        """What a reader should know of one of its results, once that is complete.

        Parameters
        ----------
        result : Result
            What the simulator made of it.

        Returns
        -------
        list of str
        """
        return []

    def to_saved(self) -> dict[str, Any]:
        """All that it has learnt: arrays, plain values, and dataclasses of the same."""
        if self.recipe is None:
            raise InputError(f"{self.name} cannot be saved. Save the result of simulating it.")
        return {"method": self.recipe}

    @classmethod
    def from_saved(cls, case: Case, saved: dict[str, Any]) -> "Policy":
        """The reverse of `to_saved`. A dataclass comes back as a dict: see `saved_keys`."""
        raise NotImplementedError

    def _summary(self) -> Summary:
        lines = [f"{self.name}: {self.about or 'A policy'}."]
        if isinstance(case := self.fitted_to or getattr(self, "case", None), Case):
            verb = "Fitted to" if self.fitted_to else "Made for"
            lines.append(f"{verb} {case.name}: {case.sources}.")
        if self.foresight:
            lines.append("It has foresight: it is told the future without error.")
        if self.recipe and self.recipe != self.name:
            lines.append(f"Its parameters: {self.recipe}.")
        curves = self._curves_summary()
        caption = " ".join(filter(None, [*lines, self.describe(), curves.caption]))
        return Summary(caption, curves.table, [*curves.notes, *self.notes])

    def _curves_summary(self) -> Summary:
        """A short table of what it has learnt, for its display."""
        if not hasattr(self, "rule_curves"):
            return Summary("")
        curves = self.rule_curves()
        table = by_month(curves).map(figure)
        caption = f"Its rule curve is the storage to aim for, in {curves.units}:"
        return Summary(caption, table)


def by_month(curves: Any) -> pd.DataFrame:
    """The first values of each month, in its column, from a DataArray by `date`."""
    table = curves.to_pandas()
    table = table.to_frame(curves.name) if table.ndim == 1 else table
    first = table.groupby(table.index.to_period("M"), sort=False).head(1)
    return first.set_axis(first.index.strftime("%d %b")).T.rename_axis(index=None, columns=None)


FORMS: dict[str, type[Policy]] = {}


def name_of(rule: Rule) -> str:
    """The label of a policy or of a plain function."""
    if isinstance(rule, Policy):
        return rule.name
    return getattr(rule, "__name__", type(rule).__name__).strip("<>")
