"""The policy that follows the rules of a plan, for one set of parameters or for a population."""

from collections.abc import Callable
from typing import Any

import numpy as np

from reservoir_lab.aliases import alias
from reservoir_lab.errors import InputError
from reservoir_lab.methods import options
from reservoir_lab.methods.rules import parameters, rule_table, seasons
from reservoir_lab.methods.rules.rule_table import RULES, Part, RuleSet, Term
from reservoir_lab.methods.rules.site import Energy, Site, catchments, lowest_node_of
from reservoir_lab.methods.rules.within_step import Program
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Decision, Log, Policy, Run, State


class RulePolicy(Policy):
    """Its `recipe` has the tuned values, and so makes this very policy again with no search."""

    spelled = alias("recipe")

    def __init__(self, case: Case, plan: RuleSet, tried: np.ndarray | None = None) -> None:
        """`tried`, (ranges, members), gives each member of an ensemble its own parameters."""
        self.case, self.learns, self._plan = case, plan.learns, plan
        self._tried = np.empty((0, 1)) if tried is None else tried
        self.name = self.recipe = plan.spell(self._tried[:, 0])
        self.fitted_to = case if plan.learns else None  # any other is set up anew for each run
        place = {node: position for position, node in enumerate(case.system.order)}
        self._whole = plan.terms[0] if plan.terms[0].name == "within-step" else None
        if self._whole and "at" in self._whole.options:
            raise InputError("within-step operates the whole system, and takes no `at`.")
        self._parts = sorted(
            [] if self._whole else plan.parts,
            key=lambda part: place[lowest_node_of(case.system, part.reservoirs)],
        )
        self._forecasters = {}
        for index, part in enumerate(self._parts):
            if part.release.name == "pre-release":
                told, nodes = self._settings(part.release), catchments(case.system, part.reservoirs)
                self._forecasters[index] = seasons.forecaster(case, nodes.sum(axis=1), **told)
                self.foresight |= told["precision"] == 1
        if self._forecasters:
            self.forecaster = self._forecasts

    def _forecasts(self, run: Run) -> np.ndarray:
        forecasts = np.zeros((*run.year.shape, len(self._parts)))
        for index, forecaster in self._forecasters.items():
            forecasts[..., index] = forecaster(run)
        return forecasts

    def __call__(self, state: State) -> Decision:
        if (decide := state.memory.get(key := f"rulebook {id(self)}")) is None:
            decide = state.memory[key] = self._begin(state)
        return decide()

    def check(self) -> None:
        """Try one step, so that a mistake in the options shows before any long work."""
        case, members = self.case, self._tried.shape[1]
        initial = np.tile([node.initial for node in case.system.nodes], (2, members, 1))
        flows = np.zeros((1, members, len(case.system.outlets)))
        log = Log(initial, 0 * initial, np.ones((2, members)), 0 * initial, flows)
        state = State(case.system, case.calendar.stages[:1], np.zeros((1, members), int), log)
        state.member, state.forecast = np.arange(members), np.zeros((members, len(self._parts)))
        self(state)

    def _begin(self, state: State) -> Callable[[], Decision]:
        """Set the rules up for a run. Returns what decides each of its steps."""
        if [node.name for node in state.system.nodes] != self.case.reservoirs:
            raise InputError(f"{self.name} was fitted to other reservoirs. Fit it to this case.")
        depth = np.column_stack([x.evaporation.mean(state.timeline) for x in state.system.nodes])
        evaporating = np.flatnonzero(depth.any(axis=0)).tolist()

        def at_hand() -> np.ndarray:
            """Below zero, it is a loss that the water from upstream must feed first."""
            water = state.storage + state.inflow * state.seconds
            for node in evaporating:
                area = np.interp(state.storage[:, node], *state.system.nodes[node].area)
                lost = area * depth[state.step, node] * state.seconds
                water[:, node] -= np.minimum(lost, np.maximum(water[:, node], 0.0))
            return water

        if self._whole:
            program = Program(self.case, state)
            solve = self._bind(self._whole, program)

            def optimise() -> Decision:
                program.water = at_hand()
                return solve()

            return optimise
        operators = [self._operator(state, *pair) for pair in enumerate(self._parts)]

        def decide() -> Decision:
            water, release = at_hand(), np.zeros(state.storage.shape)
            for operate in operators:
                operate(water, release)
            return release / state.seconds

        return decide

    def _operator(self, state: State, index: int, part: Part) -> Callable[..., None]:
        site = Site(self.case, state, part.reservoirs)
        for term in (part.release, part.allocation):
            _check_needs(term.name, site)
        total, levels = self._bind(part.release, site), self._bind(part.allocation, site)
        if len(part.reservoirs) == 1:
            levels()  # it has nothing to decide, but its options may be wrong
        turbines, alone = RULES[part.allocation.name].needs == "plant", len(part.reservoirs) == 1

        def operate(water: np.ndarray, release: np.ndarray) -> None:
            site.begin(water, release)
            if state.forecast is not None:
                site.forecast = state.forecast[:, index]
            wanted = total()
            if alone and not isinstance(wanted, Energy):
                release[:, site.lowest_node] = wanted
            else:
                site.share(wanted, levels(), turbines, release)

        return operate

    def _settings(self, term: Term) -> dict[str, Any]:
        """The options that are neither dated nor tuned."""
        settings = {}
        for key, (kind, default) in rule_table.options_of(term.name, self.case.system).items():
            if not isinstance(kind, parameters.Kind):
                text = term.options.get(key)
                settings[key] = (
                    default if text is None else options.checked(term.name, key, text, kind)
                )
        return settings

    def _bind(self, term: Term, site: Site | Program) -> Callable[[], Any]:
        """The rule, as a function of nothing: it finds this step's parameters itself."""
        state, entry, settings = site.state, RULES[term.name], self._settings(term)
        tried = self._tried[:, state.member % self._tried.shape[1]]
        own = {node.name: node.capacity for node in state.system.nodes if term.name == "allocation"}
        readers = {}
        for key, (kind, _) in rule_table.options_of(term.name, state.system).items():
            if isinstance(kind, parameters.Kind) and (text := term.options.get(key)) is not None:
                capacity = own.get(key, getattr(site, "capacity", 0.0))
                try:
                    readers[key] = parameters.reader(text, kind, capacity, tried, state.timeline)
                except InputError as error:
                    raise InputError(f"{term.name}, option {key}: {error}") from None

        def rule() -> Any:
            now = {key: read(state.step) for key, read in readers.items()}
            try:
                return entry.function(site, **settings, **now)
            except InputError as error:
                raise InputError(f"{term.name}: {error}") from None

        known: dict[int, Any] = {}

        def cached() -> Any:
            if state.stage not in known:
                known[state.stage] = rule()
            return known[state.stage]

        return cached if entry.by_date else rule


def _check_needs(name: str, site: Site) -> None:
    if RULES[name].needs == "channel" and not site.has_channel:
        raise InputError(
            f"{name} needs the capacity of a channel: a `max_release` at the dam, or at a junction "
            "below it."
        )
    if RULES[name].needs == "plant" and not site.content(site.capacities).all():
        raise InputError(f"{name} needs a `plant` at or below each reservoir.")
