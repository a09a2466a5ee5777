"""Successive linear programming: solve, simulate, draw the LP up again around the result.

The head makes revenue a product of storage and flow, so each LP is right only near the course
that it was drawn around. A step is kept if the simulator agrees that it is better, and the trust
region shrinks when the LP has promised much more than the simulator pays. What comes out is a
plan that can really be followed, and a local optimum.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reservoir_lab import work
from reservoir_lab.methods.lp import shadow
from reservoir_lab.methods.lp.horizon import Course, Horizon
from reservoir_lab.methods.lp.layout import ZONES, Layout
from reservoir_lab.methods.lp.network import RiverProgram
from reservoir_lab.methods.lp.program import Solution
from reservoir_lab.simulation.policy import Toward
from reservoir_lab.work import kept

Forebay = Literal["moving", "frozen"]
ROUNDS = 60
SETTLED = 2e-6  # of the turnover: a promise of less than this is not worth another round
FINEST = 2e-3  # the least span of a chord
MOST_SWITCHES = 250  # beyond this many binary variables, turns are enforced locally
BRANCHES = 1_000
GAP = 1e-4  # of the benefit: a mixed-integer solution proved this near the best is exact


@dataclass(frozen=True, eq=False)
class Plan:
    layout: Layout
    course: Course  # as simulated
    storage: np.ndarray  # (steps, nodes), as the LP expects it
    benefit: float  # as the LP expects it
    rounds: int
    notes: tuple[str, ...]
    _basis: object
    _frozen: bool

    @kept
    def prices(self) -> shadow.Prices:
        """From the LP around the plan, with no trust region to distort them."""
        program = RiverProgram(self.layout, self.course, FINEST, self._frozen)
        program.leave_dry()
        _stay_between_turns(program, lean=-1)
        solution = program.solve(self._basis, nudged=False)
        assert solution is not None  # the course itself is one
        return shadow.prices(program, solution)


def optimise(
    horizon: Horizon,
    *,
    forebay: Forebay = "moving",
    zones: int = ZONES,
    rounds: int = ROUNDS,
    branch: bool = True,
    label: str | None = None,
) -> Plan:
    """The best plan. It misses a hard limit only if it must, and `prices.conflict` then says why.

    With `branch`, a small problem that is not convex is solved as a mixed-integer program.
    """
    layout, frozen = Layout(horizon, zones), forebay == "frozen"
    bent = bent_nodes(horizon)

    level = horizon.simulate(lambda _: Toward(horizon.initial))
    program = RiverProgram(layout, level, 0.5, frozen)
    solution = _solved(program, None)
    basis, local = solution.basis, _out_of_order(program, solution)
    if local and branch and (exact := _in_order(program, GAP * abs(solution.benefit) / 2)):
        solution, local = exact, local if exact.gap > GAP * abs(exact.benefit) else []
    confined = bool(local) or solution.basis is not basis
    course = horizon.follow(program.flows(solution.x))
    expected = program.storages(solution.x), solution.benefit

    radius, span, idle, done = 0.5, 0.5 / zones, 0, 1
    settled = False
    for done in work.progress(range(2, rounds + 1), label):
        program = RiverProgram(layout, course, max(min(span, radius), FINEST), frozen)
        program.leave_dry()
        for node in () if frozen else bent:
            program.keep_near(node, radius)
        if not confined:
            solution = _solved(program, basis)
            confined = bool(local := _out_of_order(program, solution))
        if confined:
            _stay_between_turns(program, lean=(-1) ** done)
            solution = _solved(program, basis)
        tried, basis = horizon.follow(program.flows(solution.x)), solution.basis
        promised, paid = solution.benefit - course.merit, tried.merit - course.merit
        small = SETTLED * course.turnover + 1e-9 * program.money
        if frozen or paid > -1e-3 * small:
            course, expected = tried, (program.storages(solution.x), solution.benefit)
        if paid < 0.6 * promised:
            radius /= 2 if paid > 0 else 4
        idle = idle + 1 if max(promised, abs(paid)) <= small else 0
        if settled := idle > confined and (span <= FINEST or not layout.curved):
            break
        span /= 2

    notes = _notes(horizon, bool(bent), frozen, local, None if settled else done)
    return Plan(layout, course, *expected, done, notes, basis, frozen)


def _solved(program: RiverProgram, basis: object) -> Solution:
    solution = program.solve(basis)
    assert solution is not None  # every limit is priced, and any lake can overflow
    return solution


def bent_nodes(horizon: Horizon) -> list[int]:
    """Those whose storage changes a head or an evaporation."""
    system = horizon.system
    plants = [outlet for outlet in system.outlets if outlet.kind == "plant"]
    if any(np.ptp(system.nodes[plant.source].tailwater[1]) for plant in plants):
        return list(range(len(system.nodes)))
    heads = {plant.source for plant in plants if np.ptp(system.head(plant)[1])}
    lakes = enumerate(system.nodes)
    return [i for i, x in lakes if i in heads or np.ptp(x.area[1]) * x.evaporation.daily.any()]


def _out_of_order(program: RiverProgram, solution: Solution) -> list[str]:
    """The curves that this solution has cheated on."""
    return [name for ladder, name in program.names.items() if ladder.out_of_order(solution.x)]


def _stay_between_turns(program: RiverProgram, lean: int) -> None:
    for ladder, now in program.now.items():
        ladder.stay_between_turns(now, lean)


def _in_order(program: RiverProgram, gap: float) -> Solution | None:
    """Solve with a binary variable at every turn, if there are few enough."""
    if sum(len(ladder.turns) * len(ladder.index) for ladder in program.now) > MOST_SWITCHES:
        return None
    for ladder in program.now:
        ladder.add_switches()
    return program.solve(mip_rel_gap=0.0, mip_abs_gap=gap / program.money, mip_max_nodes=BRANCHES)


def _notes(
    horizon: Horizon, bent: bool, frozen: bool, local: list[str], unsettled: int | None
) -> tuple[str, ...]:
    notes = []
    if frozen:
        notes.append("The forebay is frozen in each round, so the plan is not the optimum.")
    elif bent:
        notes.append("Head or evaporation varies with the plan, so the LP's optimum is local.")
    if local:
        notes.append(f"An LP cannot honour {'; '.join(local)}. The plan does, as a local optimum.")
    if curves := [limit.name for limit in horizon.system.limits if limit.exponent < 1]:
        notes.append(f"The LP sees {', '.join(curves)} as chords; the score is exact.")
    if unsettled:
        notes.append(f"The LP had not settled after {unsettled} rounds.")
    return tuple(notes)
