"""The policy that follows a set of rules, with one set of parameters or with a population."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InputError
from reservoir_lab.methods import options
from reservoir_lab.methods.rules import rule_table, seasons
from reservoir_lab.methods.rules.parameters import DatedParameter, ParameterKind
from reservoir_lab.methods.rules.rule_table import RULES, Part, RuleSet, Term
from reservoir_lab.methods.rules.site import Energy, RuleSite, lowest_node_of
from reservoir_lab.methods.rules.within_step import StepProgram
from reservoir_lab.model.system import System
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Decision, Log, Policy, Run, State


class RulePolicy(Policy):
    """A policy that follows release rules and allocation rules.

    Parameters
    ----------
    case : Case
        The system, and the years to learn from.
    rules : RuleSet
        The parsed text of the method.
    tried : numpy.ndarray, optional
        (ranges, members): the value of each range, for each member of a population.

    Attributes
    ----------
    recipe : str
        The text of the rules with their tuned values. It makes this policy again with no search.
    learns : bool
        Whether the rules depend on the years of the case.
    """

    spelled = alias("recipe")

    def __init__(self, case: Case, rules: RuleSet, tried: np.ndarray | None = None) -> None:
        self.case, self.learns = case, rules.learns
        self._tried = np.empty((0, 1)) if tried is None else tried
        self.name = self.recipe = rules.to_text(self._tried[:, 0])
        self.fitted_to = case if rules.learns else None  # any other is set up anew for each run
        self._within_step = rules.terms[0] if rules.terms[0].name == "within-step" else None
        if self._within_step and "at" in self._within_step.options:
            raise InputError("within-step operates the whole system, and takes no `at`.")
        self._parts = sorted(  # from the top of the river down
            [] if self._within_step else rules.parts,
            key=lambda part: case.system.order.index(lowest_node_of(case.system, part.reservoirs)),
        )
        self._forecasters: dict[int, seasons.InflowForecasts] = {}
        for index, part in enumerate(self._parts):
            if part.release.name == "pre-release":
                settings = _settings(part.release, case.system)
                self._forecasters[index] = seasons.InflowForecasts(case, **settings)
                self.foresight |= settings["precision"] == 1
        if self._forecasters:
            self.forecaster = self._forecasts

    def _forecasts(self, run: Run) -> np.ndarray:
        """(steps, traces, forecasters, ...): what each of them reads in each step."""
        terms = np.stack([x.terms(run) for x in self._forecasters.values()], axis=2)
        longest = max(x.steps for x in self._forecasters.values())
        return seasons.windows(terms, min(longest, len(terms)))

    def __call__(self, state: State) -> Decision:
        """Return the releases of one step, in m³/s, for a `State`."""
        if (key := f"rules {id(self)}") not in state.memory:
            state.memory[key] = self._prepare(state)
        return state.memory[key]()

    def check(self) -> None:
        """Try one step, so that a mistake in the options shows before any long work.

        Raises
        ------
        InputError
        """
        case, members = self.case, self._tried.shape[1]
        initial = np.tile([node.initial for node in case.system.nodes], (2, members, 1))
        flows = np.zeros((1, members, len(case.system.outlets)))
        log = Log(initial, 0 * initial, np.ones((2, members)), 0 * initial, flows)
        state = State(case.system, case.calendar.stages[:1], np.zeros((1, members), int), log)
        state.member = np.arange(members)
        self(state)

    def _prepare(self, state: State) -> Callable[[], Decision]:
        """Set up a run. Return the function that decides each of its steps."""
        if [node.name for node in state.system.nodes] != self.case.reservoirs:
            raise InputError(f"{self.name} was fitted to other reservoirs. Fit it to this case.")
        tried = self._tried[:, state.member % self._tried.shape[1]]
        if self._within_step:
            return _BoundRule(self._within_step, StepProgram(self.case, state), tried)
        operators = [_PartOperator(self.case, state, part, tried) for part in self._parts]
        return partial(self._releases, state, operators)

    def _releases(self, state: State, operators: list["_PartOperator"]) -> np.ndarray:
        """Decide the parts from the top of the river down. Return each node's release in m³/s."""
        if state.forecast is not None:
            for column, (index, forecaster) in enumerate(self._forecasters.items()):
                operators[index].site.forecast = forecaster.read(state.forecast[:, column])
        release = np.zeros(state.storage.shape)
        for operator in operators:
            operator.decide(release)
        return release / state.seconds


class _PartOperator:
    """Applies the release rule and the allocation rule of one part of the system, in one run."""

    def __init__(self, case: Case, state: State, part: Part, tried: np.ndarray) -> None:
        self.site = RuleSite(case, state, part.reservoirs)
        for term in (part.release, part.allocation):
            _check_needs(term.name, self.site)
        self._total = _BoundRule(part.release, self.site, tried)
        self._levels = _BoundRule(part.allocation, self.site, tried)
        self._for_power = RULES[part.allocation.name].needs == "plant"
        self._alone = len(part.reservoirs) == 1
        if self._alone:
            self._levels()  # it has nothing to decide, but its options may be wrong

    def decide(self, release: np.ndarray) -> None:
        """Write this part's volumes in `release`, which already has those of the parts above."""
        self.site.begin(release)
        wanted = self._total()
        if self._alone and not isinstance(wanted, Energy):
            release[:, self.site.lowest_node] = wanted
        else:
            self.site.share(wanted, self._levels(), self._for_power, release)


class _BoundRule:
    """A rule's function with its site and its options. A call applies it to the present step."""

    def __init__(self, term: Term, site: RuleSite | StepProgram, tried: np.ndarray) -> None:
        system, timeline = site.state.system, site.state.timeline
        self.site, self._name, self._settings = site, term.name, _settings(term, system)
        self._by_stage: dict[int, Any] = {}
        self._parameters = {}
        # The options of `allocation` are named after reservoirs, and a % is of each one's capacity.
        own = {node.name: node.capacity for node in system.nodes if term.name == "allocation"}
        for key, (kind, _) in rule_table.options_of(term.name, system).items():
            if isinstance(kind, ParameterKind) and (text := term.options.get(key)) is not None:
                capacity = own.get(key, getattr(site, "capacity", 0.0))
                try:
                    self._parameters[key] = DatedParameter(text, kind, capacity, tried, timeline)
                except InputError as error:
                    raise InputError(f"{term.name}, option {key}: {error}") from None

    def __call__(self) -> Any:
        state, entry = self.site.state, RULES[self._name]
        if entry.by_date and state.stage in self._by_stage:
            return self._by_stage[state.stage]
        now = {key: parameter.at(state.step) for key, parameter in self._parameters.items()}
        try:
            answer = entry.function(self.site, **self._settings, **now)
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None
        if entry.by_date:
            self._by_stage[state.stage] = answer
        return answer


def _settings(term: Term, system: System) -> dict[str, Any]:
    """Return the options of a rule that are neither dated nor tuned."""
    settings = {}
    for key, (kind, default) in rule_table.options_of(term.name, system).items():
        if not isinstance(kind, ParameterKind):
            text = term.options.get(key)
            settings[key] = default if text is None else options.checked(term.name, key, text, kind)
    return settings


def _check_needs(name: str, site: RuleSite) -> None:
    if RULES[name].needs == "channel" and not site.has_channel:
        raise InputError(
            f"{name} needs the capacity of a channel: a `max_release` at the dam, or at a junction "
            "below it."
        )
    if RULES[name].needs == "plant" and not site.content(site.capacities).all():
        raise InputError(f"{name} needs a `plant` at or below each reservoir.")
