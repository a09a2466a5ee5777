"""What the optimum did, beside what an operator would have known (Lund 1996, section 3.2).

*Implicit stochastic optimisation* solves a long record with foresight, and takes each step of the
plan as an example of good operation. The first and last steps are poor ones: the plan has yet to
forget where it began, or it is emptying the lakes because the record ends.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology import multisite, synthetic
from reservoir_lab.methods.learnt.plans import plan_for
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import ByOutlet, Run, State
from reservoir_lab.simulation.result import Result, Trajectory
from reservoir_lab.simulation.simulator import run_steps

YEAR = 365.25 * DAY


class Examples(NamedTuple):
    """The steps of an optimum, with what an operator would have known in each."""

    optimum: Result  # without its warm-up and cool-down
    signals: np.ndarray  # (steps, signals)


def memory_days(case: Case) -> int:
    """How far back the recent inflow reaches."""
    return 90 if case.calendar.step_hours is None else 30


def signals(state: State, days: float) -> np.ndarray:
    """(traces, 3 x nodes + 1): each storage, inflow and recent inflow, and the price."""
    return np.hstack([state.storage, state.inflow, state.recent_inflow(days), state.price])


def spells(case: Case) -> list[np.ndarray]:
    """The steps of each season, or of each run of years that were neighbours."""
    timeline = case.timeline
    breaks = np.flatnonzero(timeline.last[:-1] | (np.diff(timeline.year) > 1)) + 1
    return np.split(np.arange(len(timeline)), breaks)


def long_run(case: Case, warm_up: float | None = None, cool_down: float | None = None) -> Examples:
    """Solve all the years with foresight, and drop the first and last steps of each spell.

    `warm_up` and `cool_down` are the times to drop, in seconds. By default they depend on how long
    the mean inflow takes to fill the system.
    """
    mean_inflow = max(np.average(case.inflow.sum(axis=1), weights=case.timeline.seconds), 1e-9)
    filling_time = sum(node.capacity for node in case.system.nodes) / mean_inflow
    initial = np.array([node.initial for node in case.system.nodes])

    def solve_spell(steps: np.ndarray) -> tuple[Examples, np.ndarray]:
        seconds = case.timeline.seconds[steps]
        # A season's start and end are real. A record's are felt for longer in a larger system.
        usual = case.calendar.whole_year * min(max(2 * filling_time, YEAR / 2), seconds.sum() / 3)
        middle = np.cumsum(seconds) - seconds / 2
        warm = middle > (usual / 2 if warm_up is None else warm_up)
        cooling = seconds.sum() - middle < (usual if cool_down is None else cool_down)
        return solved(case, steps, initial), warm & ~cooling

    parts, masks = zip(*work.parallel(solve_spell, spells(case), "optimum"), strict=True)
    if not (kept := np.concatenate(masks)).any():
        raise InputError("The warm-up and the cool-down leave nothing. Shorten them.")
    whole = Trajectory.join([part.optimum.trajectory for part in parts])
    notes = tuple(dict.fromkeys(note for part in parts for note in part.optimum.notes))
    optimum = Result(case, "optimum", Trajectory(*(array[kept] for array in whole)), notes)
    return Examples(optimum, np.vstack([part.signals for part in parts])[kept])


def run_of(case: Case, steps: np.ndarray, initial: np.ndarray, scale: float) -> Run:
    """Some steps in a row, with their inflows multiplied by `scale`."""
    timeline, inflow, price = case.timeline[steps], scale * case.inflow[steps], case.price[steps]
    known = timeline.year[:, None], initial[None], inflow[:, None], price[:, None]
    return Run(case.system, timeline, *known)


def solved(case: Case, steps: np.ndarray, initial: np.ndarray, scale: float = 1.0) -> Examples:
    """Solve consecutive steps with foresight, and simulate the plan to record its signals."""
    run = run_of(case, steps, initial, scale)
    (flow, notes), seen = plan_for(case, run), []

    def replay(state: State) -> ByOutlet:
        seen.append(signals(state, memory_days(case)))  # just as the rule will get them
        return ByOutlet(flow[state.step])

    trajectory = Trajectory.of(steps[:, None], run_steps(run, replay))
    return Examples(Result(case, "optimum", trajectory, notes), np.vstack(seen))


def made_up(case: Case, years: int, seed: int) -> Case:
    """The case on synthetic years, from an autoregression of its own years and no others."""
    fed = [node for node, record in enumerate(case.records) if record]
    if len(case.years) < 3 or not fed:
        raise InputError("Synthetic years need three years of inflow or more to be modelled on.")
    flow = case.by_stage(case.inflow)[..., fed]
    models = multisite.fit_sites(flow, case.calendar, case.years, lags=3, transform=None)
    mixing = multisite.mixing_from_scores(models, flow)
    span = range(case.years[0], case.years[0] + years)
    generated = iter(synthetic.generate(models, case.calendar, span, seed, mixing))
    records = tuple(record and next(generated) for record in case.records)
    new = replace(case, years=tuple(span), records=records)
    # A record of prices may not reach so far, so the case's own years of prices are repeated.
    borrowed = (new.timeline.year - span[0]) % len(case.years)
    vars(new)["price"] = case.by_stage(case.price)[new.timeline.stage, borrowed]
    return new
