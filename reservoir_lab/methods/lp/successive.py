"""Successive linear programming: solve, simulate, draw the LP up again around the result.

The head makes revenue a product of storage and flow, so each LP is right only near the course
that it was drawn around. A step is kept if the simulator agrees that it is better, and the trust
region shrinks when the LP has promised much more than the simulator pays. What comes out is a
plan that can really be followed, and a local optimum.

These rounds never switch a plant on or off. Where an LP cheats on such a choice, `windows` and
`forward` propose other choices, and the rounds start again from each proposal.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from reservoir_lab import work
from reservoir_lab.methods.lp import shadow
from reservoir_lab.methods.lp.forward import replan
from reservoir_lab.methods.lp.horizon import Horizon, SimulatedPlan
from reservoir_lab.methods.lp.layout import ZONES, Layout
from reservoir_lab.methods.lp.network import RiverProgram
from reservoir_lab.methods.lp.program import Solution
from reservoir_lab.methods.lp.windows import Search
from reservoir_lab.simulation.policy import Toward
from reservoir_lab.work import cached_property

Forebay = Literal["moving", "frozen"]
ROUNDS = 60
SETTLED = 2e-6  # of the turnover: a promise of less than this is not worth another round
FINEST = 2e-3  # the least span of a chord
MOST_SWITCHES = 250  # beyond this many binary variables, they are chosen only in windows
BRANCHES = 1_000
GAP = 1e-4  # of the benefit: a mixed-integer solution proved this near the best is exact
PASSES = 3  # over the whole horizon, in search of better choices
WORTHWHILE = 1e-3  # of the turnover: a pass that gains less than this is the last
WIDE = 0.1  # the span of a chord in a search, which moves the plan far
RADII = (1.0, 0.5, 0.25, 0.12, 0.06)  # the trust regions that lead to the relaxed optimum
FIRM = 3  # the steps with whole choices, when only the first is carried out


@dataclass(frozen=True, eq=False)
class Plan:
    layout: Layout
    course: SimulatedPlan  # as simulated
    storage: np.ndarray  # (steps, nodes), as the LP expects it
    benefit: float  # as the LP expects it
    rounds: int
    notes: tuple[str, ...]
    _basis: object
    _frozen: bool

    @cached_property
    def prices(self) -> shadow.ShadowPrices:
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
        The pieces of a step's prices in the first round.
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
    level = horizon.simulate(lambda _: Toward(horizon.initial))
    found = _climb(layout, _first(layout, level, frozen), frozen, rounds, label)
    proved = False
    if found.turns:
        found, proved = _choose(layout, found, level, frozen, rounds, label)
    local, unsettled = [] if proved else found.turns, None if found.settled else found.rounds
    notes = _notes(horizon, bool(bent_nodes(horizon)), frozen, local, unsettled)
    expected = found.storage, found.benefit
    return Plan(layout, found.course, *expected, found.rounds, notes, found.basis, frozen)


def first_flows(horizon: Horizon, rounds: int) -> np.ndarray:
    """The best flows for the first step, of a plan that will be made again after it.

    Only the first few steps have whole on/off choices. The later ones are relaxed, as suits a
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
    layout = Layout(horizon)
    level = horizon.simulate(lambda _: Toward(horizon.initial))
    found = _first(layout, level, False)
    if not found.turns:
        found = _climb(layout, found, False, rounds, None)
    if found.turns:
        search = _around_relaxed(layout, level, False, found.turns)
        gap = GAP * level.turnover / len(horizon.timeline)
        if solution := search.at_once(FIRM, BRANCHES, gap):
            return search.program.flows(solution.x)[0]
    return found.course.flow[0]


class _Found(NamedTuple):
    """A plan in the making."""

    course: SimulatedPlan
    storage: np.ndarray
    benefit: float
    turns: list[str]  # the curves that an LP has cheated on, and that must be enforced
    basis: object = None
    rounds: int = 1
    settled: bool = False

    @classmethod
    def of(cls, program: RiverProgram, solution: Solution, turns: list[str]) -> "_Found":
        course = program.layout.horizon.follow(program.flows(solution.x))
        return cls(course, program.storages(solution.x), solution.benefit, turns, solution.basis)


def _first(layout: Layout, level: SimulatedPlan, frozen: bool) -> _Found:
    program = RiverProgram(layout, level, 0.5, frozen)
    solution = _solved(program, None)
    return _Found.of(program, solution, _out_of_order(program, solution))


def _climb(layout: Layout, start: _Found, frozen: bool, rounds: int, label: str | None) -> _Found:
    """The local optimum near `start`. Once a curve is cheated on, no amount crosses a turn."""
    horizon, bent = layout.horizon, bent_nodes(layout.horizon)
    course, basis, turns = start.course, start.basis, start.turns
    expected = start.storage, start.benefit
    radius, span, idle, done = 0.5, 0.5 / layout.zones, 0, 1
    settled = False
    for done in work.progress(range(2, rounds + 1), label):
        program = RiverProgram(layout, course, max(min(span, radius), FINEST), frozen)
        program.leave_dry()
        for node in () if frozen else bent:
            program.keep_near(node, radius)
        if not turns:
            solution = _solved(program, basis)
            turns = _out_of_order(program, solution)
        if turns:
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
        if settled := idle > bool(turns) and (span <= FINEST or not layout.curved):
            break
        span /= 2
    return _Found(course, *expected, turns, basis, done, settled)


def _choose(
    layout: Layout,
    found: _Found,
    level: SimulatedPlan,
    frozen: bool,
    rounds: int,
    label: str | None,
) -> tuple[_Found, bool]:
    """Improve on the choices of `found` at its turns. Also says if they are proved the best."""
    horizon, turns = layout.horizon, found.turns

    def offer(start: _Found) -> None:
        nonlocal found
        tried = _climb(layout, start, frozen, rounds, label)
        found = tried if tried.course.merit > found.course.merit else found

    def offer_solution(search: Search, solution: Solution | None) -> None:
        if solution is not None:
            offer(_Found.of(search.program, solution._replace(basis=None), turns))

    def around_found() -> tuple[Search, Solution | None]:
        search = Search(RiverProgram(layout, found.course, WIDE, frozen), turns)
        return search, search.on_course()

    small, proved = GAP * found.course.turnover, False
    search = Search(RiverProgram(layout, level, 0.5, frozen), turns)
    if search.whole.sum() <= MOST_SWITCHES:
        exact = search.at_once(search.steps, BRANCHES, GAP * abs(search.relaxed().benefit) / 2)
        proved = exact is not None and exact.gap <= GAP * abs(exact.benefit)
        offer_solution(search, exact)
    if rounds == 1 or (proved and not (layout.curved or bent_nodes(horizon))):
        return found, proved
    search, start = around_found()
    if start and search.relaxed().benefit - start.benefit <= small:
        return found, proved

    search = _around_relaxed(layout, level, frozen, turns)
    program, water = search.program, search.relaxed().duals[search.program.balance]
    # The simulator cannot freeze the forebay, so the dynamic program is then left out.
    plants = [] if frozen else [i for i in layout.plants if program.flow[i].turns]
    # With one lake and one plant, it sees every choice, and the windows would add only time.
    alone = len(plants) == len(layout.plants) == len(search.switches) == 1
    alone = alone and int(np.count_nonzero(layout.net.capacity)) <= 1
    if not alone:
        offer_solution(search, search.relax_and_fix(label))
    for done in range(PASSES):
        before = found.course.merit
        for plant in plants:
            course = horizon.follow(replan(layout, found.course, plant, water, label))
            if course.merit > found.course.merit:
                offer(_Found(course, course.storage[1:], course.merit, turns))
        if not alone:
            search, start = around_found()
            if start:
                offer_solution(search, search.fix_and_optimise(start, bool(done % 2), label))
        if found.course.merit - before <= WORTHWHILE * found.course.turnover:
            break
    return found, proved


def _around_relaxed(
    layout: Layout, course: SimulatedPlan, frozen: bool, turns: list[str]
) -> Search:
    """A search that is drawn around the relaxed optimum, whose heads are near the best plan's.

    The simulator cannot run a plant that is partly on, so the trust region shrinks unasked.
    """
    horizon, system = layout.horizon, layout.horizon.system
    bent = [] if frozen else bent_nodes(horizon)
    rivers = [system.outlets_of(node, "plant", "spillway") for node in range(len(system.nodes))]
    for radius in RADII if bent else RADII[:1]:
        program = RiverProgram(layout, course, max(radius / 2, WIDE), frozen)
        for node in bent:
            program.keep_near(node, radius)
        solution = Search(program, turns).relaxed_if_any()
        if solution is None:  # the region forbids an overflow that the last plan took early
            break
        flow = program.flows(solution.x)
        storage = np.vstack([horizon.initial, program.storages(solution.x)])
        river = np.column_stack([flow[:, outlets].sum(axis=1) for outlets in rivers])
        course = course._replace(storage=storage, flow=flow, river=river)
    return Search(RiverProgram(layout, course, WIDE, frozen), turns)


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
    return [name for piecewise, name in program.names.items() if piecewise.out_of_order(solution.x)]


def _stay_between_turns(program: RiverProgram, lean: int) -> None:
    for piecewise, now in program.now.items():
        piecewise.stay_between_turns(now, lean)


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
