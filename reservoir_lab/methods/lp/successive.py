"""Successive linear programming: solve, simulate, and linearise again around the result.

The head makes revenue a product of storage and flow, so each linear program (LP) is right only
near its reference trajectory. A step is kept if the simulator agrees that it is better. The trust
region shrinks when the actual gain is much less than the LP predicted. The result is a plan that
can really be followed, and a local optimum.

These rounds never switch a plant on or off. Where an LP violates such a choice, `windows` and
`forward` propose other choices, and the rounds start again from each proposal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from reservoir_lab import work
from reservoir_lab.aliases import alias
from reservoir_lab.methods.lp import one_dam, shadow
from reservoir_lab.methods.lp.forward import replan
from reservoir_lab.methods.lp.horizon import Horizon, SimulatedPlan
from reservoir_lab.methods.lp.layout import ZONES, Layout
from reservoir_lab.methods.lp.network import RiverProgram
from reservoir_lab.methods.lp.program import ProgramSolution, SimplexBasis
from reservoir_lab.methods.lp.windows import MixedIntegerSearch
from reservoir_lab.simulation.policy import Toward
from reservoir_lab.work import cached_property

Forebay = Literal["moving", "frozen"]
ROUNDS = 60
SETTLED = 2e-6  # of the turnover: a predicted gain of less than this is not worth another round
FINEST = 2e-3  # the shortest span of a chord
MAX_BINARIES = 250  # beyond this many binary variables, they are chosen only in windows
BRANCHES = 1_000
GAP = 1e-4  # of the benefit: a mixed-integer solution proved this near the best is exact
PASSES = 3  # over the whole horizon, in search of better choices
WORTHWHILE = 1e-3  # of the turnover: a pass that gains less than this is the last
WIDE = 0.1  # the span of a chord in a search, which moves the plan far
RADII = (1.0, 0.5, 0.25, 0.12, 0.06)  # the trust regions that lead to the relaxed optimum
INTEGER_STEPS = 3  # the steps with integer choices, when only the first is carried out


@dataclass(frozen=True, eq=False)
class Plan:
    """The best plan that was found for one horizon.

    Attributes
    ----------
    layout : Layout
        The river, and what is to come.
    simulated : SimulatedPlan
        The storages (m³) and flows (m³/s), as the simulator ran the plan.
    storage : numpy.ndarray
        (steps, nodes): the storages at the end of each step that the LP expects, in m³.
    benefit : float
        The benefit that the LP expects, in money.
    rounds : int
        The number of linear programs in the search that found it.
    notes : tuple of str
        Whether the optimum is local, and whether the rounds settled.
    """

    layout: Layout
    simulated: SimulatedPlan
    storage: np.ndarray
    benefit: float
    rounds: int
    notes: tuple[str, ...]
    _basis: SimplexBasis
    _frozen: bool

    course = alias("simulated")

    @cached_property
    def prices(self) -> shadow.ShadowPrices:
        """The shadow prices, from the LP around the plan, with no trust region to distort them."""
        program = RiverProgram(self.layout, self.simulated, FINEST, self._frozen)
        program.leave_dry()
        program.confine_to_concave_parts(direction=-1)
        return shadow.prices(program, program.solve_feasible(self._basis, biased=False))


def optimise(
    horizon: Horizon,
    *,
    forebay: Forebay = "moving",
    zones: int = ZONES,
    rounds: int = ROUNDS,
    label: str | None = None,
) -> Plan:
    """The best plan that is found.

    Parameters
    ----------
    horizon
        The river, and what is to come.
    forebay
        With "frozen", each LP takes the heads as they are in the last plan.
    zones
        The segments of a step's prices in the first round.
    rounds
        The most linear programs in each search for a local optimum.
    label
        If given, progress is shown under this name.

    Returns
    -------
    Plan
        In m³ and m³/s. It misses a hard limit only if it must, and `prices.conflict` says why.
    """
    layout, frozen = Layout(horizon, zones), forebay == "frozen"
    optimiser = _Optimiser(layout, frozen, rounds, label)
    if optimiser.best.violated and not frozen and one_dam.suits(horizon):
        plan, proved = one_dam.plan(horizon), False
        start = _Iterate(plan, plan.storage[1:], plan.merit, violated=optimiser.best.violated)
        optimiser.best = optimiser.local_optimum(start)
    else:
        optimiser.best = optimiser.local_optimum(optimiser.best)
        proved = not optimiser.best.violated or optimiser.improve_choices()
    best, notes = optimiser.best, optimiser.notes(proved)
    expected = best.storage, best.benefit
    return Plan(layout, best.simulated, *expected, best.rounds, notes, best.basis, frozen)


def first_flows(horizon: Horizon, rounds: int) -> np.ndarray:
    """The best flows for the first step, of a plan that will be made again after it.

    Only the first few steps have integer on/off choices. The later ones are relaxed, as suits a
    long step, in which a plant can run for a part of the time.

    Parameters
    ----------
    horizon
        The river, and what is expected to come.
    rounds
        The most linear programs in the search for a local optimum.

    Returns
    -------
    numpy.ndarray
        (outlets,), in m³/s.
    """
    optimiser = _Optimiser(Layout(horizon), False, rounds, None)
    if not optimiser.best.violated:
        optimiser.best = optimiser.local_optimum(optimiser.best)
    if optimiser.best.violated:
        search = optimiser.search_around_relaxed()
        gap = GAP * optimiser.held.turnover / len(horizon.timeline)
        if solution := search.branch_and_bound(INTEGER_STEPS, BRANCHES, gap):
            return search.program.flows(solution.x)[0]
    return optimiser.best.simulated.flow[0]


class _Iterate(NamedTuple):
    """A plan from one round, and what its LP expected."""

    simulated: SimulatedPlan
    storage: np.ndarray
    benefit: float
    basis: SimplexBasis = None
    violated: Sequence[str] = ()  # the curves whose segments an LP has filled out of order
    rounds: int = 1
    settled: bool = False


class _Optimiser:
    """The search for the best plan of one horizon. `best` starts as the plan of the first LP."""

    def __init__(self, layout: Layout, frozen: bool, rounds: int, label: str | None) -> None:
        self.layout, self.frozen, self.rounds, self.label = layout, frozen, rounds, label
        self.horizon = horizon = layout.horizon
        self.in_trust_region = [] if frozen else nonlinear_nodes(horizon)
        # The first reference trajectory holds each storage where it starts.
        self.held = horizon.simulate(lambda _: Toward(horizon.initial))
        program = self._linearise(self.held, 0.5)
        solution = program.solve_feasible()
        violated = program.out_of_order(solution.x)
        self.best = self._simulate(program, solution)._replace(violated=violated)

    def local_optimum(self, start: _Iterate) -> _Iterate:
        """The local optimum near `start`.

        Once a curve has been violated, no amount crosses a nonconcave breakpoint.
        """
        current, basis, violated = start, start.basis, start.violated
        radius, span, idle, done, settled = 0.5, 0.5 / self.layout.zones, 0, 1, False
        for done in work.progress(range(2, self.rounds + 1), self.label):
            reference = current.simulated
            program = self._linearise(reference, max(min(span, radius), FINEST))
            program.leave_dry()
            program.add_trust_region(self.in_trust_region, radius)
            if not violated:
                solution = program.solve_feasible(basis)
                violated = program.out_of_order(solution.x)
            if violated:
                program.confine_to_concave_parts(direction=(-1) ** done)
                solution = program.solve_feasible(basis)
            tried, basis = self._simulate(program, solution), solution.basis
            predicted = tried.benefit - reference.merit
            actual = tried.simulated.merit - reference.merit
            small = SETTLED * reference.turnover + 1e-9 * program.money
            if self.frozen or actual > -1e-3 * small:
                current = tried
            if actual < 0.6 * predicted:
                radius /= 2 if actual > 0 else 4
            idle = idle + 1 if max(predicted, abs(actual)) <= small else 0
            if settled := idle > bool(violated) and (span <= FINEST or not self.layout.curved):
                break
            span /= 2
        return current._replace(violated=violated, basis=basis, rounds=done, settled=settled)

    def improve_choices(self) -> bool:
        """Improve on the integer choices of `best`. Returns whether they are proved optimal."""
        small, proved = GAP * self.best.simulated.turnover, False
        search = self._search(self.held, 0.5)
        if search.integer.sum() <= MAX_BINARIES:
            gap = GAP * abs(search.relaxed().benefit) / 2
            exact = search.branch_and_bound(search.steps, BRANCHES, gap)
            proved = exact is not None and exact.gap <= GAP * abs(exact.benefit)
            self._propose_solution(search, exact)
        linear = not (self.layout.curved or nonlinear_nodes(self.horizon))
        if self.rounds > 1 and not (proved and linear):
            search = self._search(self.best.simulated, WIDE)
            start = search.at_reference()
            if not start or search.relaxed().benefit - start.benefit > small:
                self._run_heuristics()
        return proved

    def search_around_relaxed(self) -> MixedIntegerSearch:
        """A search that is linearised around the relaxed optimum, whose heads are near the best.

        The simulator cannot run a plant that is partly on, so it cannot judge these steps, and the
        trust region shrinks by a fixed rule.
        """
        system, reference = self.horizon.system, self.held
        rivers = [system.outlets_of(node, "plant", "spillway") for node in range(len(system.nodes))]
        for radius in RADII if self.in_trust_region else RADII[:1]:
            program = self._linearise(reference, max(radius / 2, WIDE))
            program.add_trust_region(self.in_trust_region, radius)
            solution = MixedIntegerSearch(program, self.best.violated).relaxation().solve()
            if solution is None:  # the region forbids an overflow that the last plan took early
                break
            flow = program.flows(solution.x)
            storage = np.vstack([self.horizon.initial, program.storages(solution.x)])
            river = np.column_stack([flow[:, outlets].sum(axis=1) for outlets in rivers])
            reference = reference._replace(storage=storage, flow=flow, river=river)
        return self._search(reference, WIDE)

    def notes(self, proved: bool) -> tuple[str, ...]:
        """What a user should know of `best`. `proved` says if its integer choices are optimal."""
        notes = []
        if self.frozen:
            notes.append("The forebay is frozen in each round, so the plan is not the optimum.")
        elif self.in_trust_region:
            notes.append("Head or evaporation varies with the plan, so the LP's optimum is local.")
        if not proved:
            violated = "; ".join(self.best.violated)
            notes.append(f"An LP cannot honour {violated}. The plan does, as a local optimum.")
        if curves := [limit.name for limit in self.horizon.system.limits if limit.exponent < 1]:
            notes.append(f"The LP sees {', '.join(curves)} as chords; the score is exact.")
        if not self.best.settled:
            notes.append(f"The LP had not settled after {self.best.rounds} rounds.")
        return tuple(notes)

    def _run_heuristics(self) -> None:
        """Relax-and-fix, and then passes of the forward dynamic program and fix-and-optimise."""
        layout, label, search = self.layout, self.label, self.search_around_relaxed()
        program, water = search.program, search.relaxed().duals[search.program.balance]
        # The simulator cannot freeze the forebay, so the dynamic program is then left out.
        plants = [] if self.frozen else [i for i in layout.plants if program.flow[i].nonconcave]
        # With one lake and one plant, it sees every choice, and the windows would add only time.
        alone = len(plants) == len(layout.plants) == len(search.binaries) == 1
        alone = alone and int(np.count_nonzero(layout.net.capacity)) <= 1
        if not alone:
            self._propose_solution(search, search.relax_and_fix(label))
        for done in range(PASSES):
            before = self.best.simulated.merit
            for plant in plants:
                plan = self.horizon.follow(replan(layout, self.best.simulated, plant, water, label))
                if plan.merit > self.best.simulated.merit:
                    self._propose(_Iterate(plan, plan.storage[1:], plan.merit))
            if not alone:
                search = self._search(self.best.simulated, WIDE)
                if start := search.at_reference():
                    improved = search.fix_and_optimise(start, bool(done % 2), label)
                    self._propose_solution(search, improved)
            if self.best.simulated.merit - before <= WORTHWHILE * self.best.simulated.turnover:
                break

    def _propose(self, start: _Iterate) -> None:
        """Keep the local optimum near `start`, if it is the best so far."""
        tried = self.local_optimum(start._replace(violated=self.best.violated, basis=None))
        if tried.simulated.merit > self.best.simulated.merit:
            self.best = tried

    def _propose_solution(self, search: MixedIntegerSearch, found: ProgramSolution | None) -> None:
        if found is not None:
            self._propose(self._simulate(search.program, found))

    def _linearise(self, reference: SimulatedPlan, span: float) -> RiverProgram:
        return RiverProgram(self.layout, reference, span, self.frozen)

    def _search(self, reference: SimulatedPlan, span: float) -> MixedIntegerSearch:
        return MixedIntegerSearch(self._linearise(reference, span), self.best.violated)

    def _simulate(self, program: RiverProgram, solution: ProgramSolution) -> _Iterate:
        plan = self.horizon.follow(program.flows(solution.x))
        return _Iterate(plan, program.storages(solution.x), solution.benefit, solution.basis)


def nonlinear_nodes(horizon: Horizon) -> list[int]:
    """The nodes whose storage changes a head or an evaporation."""
    system = horizon.system
    plants = [outlet for outlet in system.outlets if outlet.kind == "plant"]
    if any(np.ptp(system.nodes[plant.source].tailwater[1]) for plant in plants):
        return list(range(len(system.nodes)))
    heads = {plant.source for plant in plants if np.ptp(system.head(plant)[1])}
    lakes = enumerate(system.nodes)
    return [i for i, x in lakes if i in heads or np.ptp(x.area[1]) * x.evaporation.daily.any()]
