"""Choose a schedule of outages: search, run the river under it, and keep it if it is better.

The program sees each head as fixed, or as linear in the storage, around some plan. The simulator
decides, so a schedule that keeps the rules is never given up for a worse one.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from reservoir_lab import work
from reservoir_lab.methods.lp.horizon import SimulatedPlan
from reservoir_lab.methods.lp.outages import OutageProgram
from reservoir_lab.methods.lp.successive import Plan, nonlinear_nodes, optimise
from reservoir_lab.methods.lp.timetable import Starts, first_schedule
from reservoir_lab.model.outages import Maintenance

Heads = Literal["moving", "fixed"]
ROUNDS = 4
SMALL = 0.01  # of the turnover: a cost below this is searched no more finely than this one


class ChosenSchedule(NamedTuple):
    """The first day of each outage, and how near the best this schedule is proved to be."""

    starts: Starts
    gap: float  # the share of its cost that the last program could not rule out saving
    notes: tuple[str, ...] = ()


def at_fixed_heads(maintenance: Maintenance, plans: Sequence[Plan]) -> OutageProgram:
    """With the heads of `plans`, which have no outage, so that all schedules meet the same."""
    layouts, references = [x.layout for x in plans], [x.simulated for x in plans]
    return OutageProgram(maintenance, layouts, references, frozen=True)


def choose(
    maintenance: Maintenance, plans: Sequence[Plan], heads: Heads, gap: float, seconds: float
) -> ChosenSchedule:
    """One schedule for all of `plans`, which are the optima with no outage."""
    starts, layouts = first_schedule(maintenance), [plan.layout for plan in plans]
    if not any(outage.free for outage in maintenance.outages):
        return ChosenSchedule(starts, 0.0)

    def run(starts: Starts) -> tuple[float, list[SimulatedPlan]]:
        """A schedule's cost in the simulator, and how the river runs under it."""
        system = maintenance.placed(starts).bind(layouts[0].horizon.system)
        horizons = [replace(layout.horizon, system=system) for layout in layouts]
        years = [x.simulated for x in work.parallel(optimise, horizons, "years under a schedule")]
        return sum(x.simulated.merit for x in plans) - sum(x.merit for x in years), years

    nonlinear = bool(nonlinear_nodes(layouts[0].horizon))
    moving, turnover = nonlinear and heads == "moving", sum(x.simulated.turnover for x in plans)
    noise = 1e-8 * turnover + 1e-9
    absolute_gap = max(gap * SMALL * turnover, noise)
    cost, references = run(starts)
    program_cost, bound = math.inf, -math.inf  # no schedule costs less than `bound`
    for _ in range(ROUNDS if moving else 1):
        if moving:
            program = OutageProgram(maintenance, layouts, references, frozen=False)
        else:
            program = at_fixed_heads(maintenance, plans)
        began = time.monotonic()
        found = program.search(starts, gap, absolute_gap, seconds)
        seconds -= time.monotonic() - began
        new_cost, years = (cost, references) if found.starts == starts else run(found.starts)
        if (saved := cost - new_cost) > noise:
            starts, cost, references = found.starts, new_cost, years
        if math.isfinite(found.bound):  # or else time ran out, and the last round's bound stands
            program_cost = found.cost if found.starts == starts else program.cost(starts)
            bound = found.bound
        if saved <= max(gap * cost, absolute_gap) or seconds <= 0:
            break

    unproved, left = program_cost - bound, math.inf
    if math.isfinite(bound):
        left = unproved / max(abs(program_cost), noise) if unproved > noise else 0.0
    notes = []
    if seconds <= 0:
        notes.append("The time limit ended the search. This is the best schedule found by then.")
    elif left > gap and unproved > absolute_gap:
        notes.append("The program's own choice earns no more in the simulator, so this one stays.")
    elif left > gap:
        percent = 100 * gap * SMALL
        notes.append(f"The search ended with under {percent:g} % of the turnover to save.")
    if nonlinear:
        sees = "as linear around the last plan" if moving else "as they are with no outage"
        notes.append(f"The gap is that of a program that sees heads and evaporation {sees}.")
    if program.relaxed:
        notes.append(f"The search ignores the nonconcave parts of {'; '.join(program.relaxed)}.")
    return ChosenSchedule(starts, left, tuple(notes))
