"""Position analysis (Lund 1996, chapter 4; after Hirsch 1978).

Every run starts from today's storages, and a linear program solves it with one possible future.
Left alone, each would empty the lakes by its last step. So the end is held in one of three ways:

    constraint   S[end] >= target
    penalty      the benefit loses  rate x max(0, target - S[end])
    cool-off     the run goes on beyond the end, and those steps are thrown away
"""

import datetime
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from reservoir_lab import work
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.io.case.load import Flows
from reservoir_lab.io.case.values import at
from reservoir_lab.methods.lp.horizon import Horizon
from reservoir_lab.methods.lp.successive import Plan, optimise
from reservoir_lab.model import units
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.result import first_and_last_day
from reservoir_lab.studies import given_flows, patterns, present
from reservoir_lab.studies.position.outlook import Outlook
from reservoir_lab.studies.position.scenarios import inflow_scenarios
from reservoir_lab.studies.present import ByName, storages
from reservoir_lab.studies.runs import run_from

ENDS = ("cool-off", "penalty", "constraint")
DAYS, MOST_DAYS = 180, 3_660  # ahead, where neither a season nor a forecast ends; and at most
FORESIGHT = (
    "Each run knows its own future, as no operator does. So the chances and the reliable "
    "deliveries are optimistic."
)


def position_analysis(
    case: Case,
    *,
    storage: ByName[str],
    date: str | datetime.date | None = None,
    until: str | datetime.date | None = None,
    recent: ByName[Flows] | None = None,
    ensemble: ByName[Flows] | None = None,
    end: str = "cool-off",
    target: ByName[str] | None = None,
    penalty: str | None = None,
    cool_off: str | None = None,
    last_release: ByName[str] | None = None,
    **reading: str | None,
) -> Outlook:
    """Study the season ahead, by one optimal run for each year of the record or forecast member.

    Parameters
    ----------
    case : Case
        The river, with any number of reservoirs.
    storage : str or mapping
        The storages on `date`: ``{"upper": "60 %", "lower": "5 hm3"}``, or one percentage for all.
    date : str or datetime.date, optional
        The first day, such as "2026-07-01". By default, now.
    until : str or datetime.date, optional
        The last day. By default it is the end of the forecast or the season, or else 180 days on.
    recent, ensemble : optional
        The latest flows and a forecast, as in `advise`. Several rivers take them by reservoir.
    end : {"cool-off", "penalty", "constraint"}, default "cool-off"
        What keeps a run from emptying the lakes: it goes on beyond the last day, it pays for
        ending below `target`, or it must reach `target`.
    target : str or mapping, optional
        The storages to end with. By default they are the case's `final`, or else its `initial`.
    penalty : str, optional
        The cost of ending below `target`, such as "5000 USD/hm3". By default it is the worth of
        the energy that the missing water holds.
    cool_off : str, optional
        How long a run goes on beyond the last day, such as "6 mo". By default, a year.
    last_release : str or mapping, optional
        The release of the step before, from which a ramp limit is measured. See `advise`.
    **reading
        How to read the files, as for `advise`.

    Returns
    -------
    Outlook

    Examples
    --------
    >>> case = rl.load("three-lakes").vary({"time.step": "1mo"})
    >>> outlook = rl.position_analysis(case, storage="30 %", date="2026-07-01", until="2027-04-30")
    >>> chances, deliveries = outlook.refill(), outlook.promise(0.9)
    """
    ending: dict[str, Any] = {"target": target, "penalty": penalty, "cool_off": cool_off}
    _check_end(end, ending)
    moment, initial = present.moment_of(date), storages(case, "storage", storage)
    with at("cool_off"):
        extra = units.quantity(cool_off or "1 yr", "duration") * (end == "cool-off")
        if not 0 <= extra <= MOST_DAYS * units.DAY:
            raise InputError("it must be from nothing to ten years.")
    closes = None if until is None else present.moment_of(until)
    if closes is not None and (not isinstance(until, datetime.datetime) and len(str(until)) <= 10):
        closes += np.timedelta64(23, "h")  # a day is meant whole
    days = 366 if closes is None else int((closes - moment) // np.timedelta64(1, "D")) + 1
    if not 1 <= days <= MOST_DAYS:
        raise InputError(f"`until` must be from {moment.astype('M8[D]')} to ten years after it.")
    steps = present.steps_from(case, moment, days + int(extra / units.DAY) + 32)
    # A real dam goes on after the last of these steps.
    steps = replace(steps, years_left=steps.years_left + 100 * case.calendar.whole_year)
    given = given_flows.read_flows(
        case, steps, moment, recent=recent, ensemble=ensemble, reading=reading
    )
    if closes is None and given.forecast is not None:
        closes = steps.start[len(given.forecast) - 1]
    elif closes is None:
        closes = moment + np.timedelta64(24 * (DAYS if case.calendar.whole_year else days) - 1, "h")
    reported = int((steps.start <= closes).sum())
    steps = steps[steps.start < steps.end[reported - 1] + np.timedelta64(int(extra), "s")]

    inflow, weights, names, notes = inflow_scenarios(case, steps, reported, given)
    price = case.by_stage(case.price).mean(axis=1)[steps.stage]
    before, of_ramps = present.last_releases(case, last_release, steps)
    notes = [*notes, *of_ramps, *present.notes_on_series(case, steps)]
    plain = Horizon(case.system, steps, initial, inflow[:, 0], price, before)
    held, goal, note = _with_end_condition(case, plain, end, target, penalty)

    def solve(run: int) -> Plan:
        return optimise(replace(held, inflow=inflow[:, run]))

    with work.serial_blas():
        plans = work.parallel(solve, range(len(weights)), "runs")
    if end == "cool-off" and len(steps) > reported:
        note = f"The runs cool off until {first_and_last_day(steps)[1]}."
    required = goal if end == "constraint" else 0 * goal
    notes = [FORESIGHT, *notes, note, *_notes_on_misses(plans, required)]
    notes += dict.fromkeys(note for plan in plans for note in plan.notes)

    run = run_from(case, steps[:reported], initial, inflow[:reported], price[:reported], before)
    last_hour = (run.timeline.end[-1] - np.timedelta64(1, "h")).item()
    again = partial(position_analysis, case, until=last_hour, end=end, **ending)
    return Outlook.of(case, run, plans, weights, names, tuple(notes), again)


def _check_end(end: str, given: dict[str, Any]) -> None:
    if end not in ENDS:
        raise InputError(f"No end is called {end!r}. {suggestion(str(end), ENDS)}")
    needs = {"target": ("penalty", "constraint"), "penalty": ("penalty",), "cool_off": ENDS[:1]}
    for key, value in given.items():
        if value is not None and end not in needs[key]:
            raise InputError(f"`{key}` goes with end={' or '.join(map(repr, needs[key]))}.")


def _with_end_condition(
    case: Case, plain: Horizon, end: str, target: Any, penalty: str | None
) -> tuple[Horizon, np.ndarray, str]:
    """Return the horizon with its end held, the target storages, and a note that says so."""
    system, steps, lakes = case.system, plain.timeline, patterns.lakes(case)
    finals = {x.node: x.level.daily[0] for x in system.limits if x.on == "final" and x.sign < 0}
    goal = np.array([finals.get(n, node.initial) for n, node in enumerate(system.nodes)])
    if end == "cool-off" and steps.last[-1]:
        return plain, goal, "The runs end with the season, on the case's own terms."
    if target is not None:
        goal = storages(case, "target", target, goal)
    # A constraint costs more than water can earn, but gives way to the case's hard limits.
    rates = (
        np.full(len(goal), plain.prohibitive / 20)
        if end == "constraint"
        else _penalty_rates(case, penalty)
    )
    ends = [
        Limit(f"{name}.target", n, "final", -1, Schedule.constant(goal[n]), rates[n])
        for name, n in lakes.items()
    ]
    others = [x for x in system.limits if x.on != "final" or (steps.last[-1] and x.sign > 0)]
    timeline = replace(steps, last=np.arange(len(steps)) == len(steps) - 1)
    limited = replace(system, limits=(*others, *ends), terminal_values=())
    held = replace(plain, system=limited, timeline=timeline)
    each = [
        f"{name} {100 * goal[n] / system.nodes[n].capacity:.0f} %"
        + f" ({units.figure(rates[n] * units.HM3)} {case.currency}/hm³)" * (end != "constraint")
        for name, n in lakes.items()
    ]
    how = "must end with" if end == "constraint" else "pays for ending below"
    return held, goal, f"Each run {how} {', '.join(each) or 'nothing'}."


def _penalty_rates(case: Case, penalty: str | None) -> np.ndarray:
    """By default, a m³ that is missing costs the energy that it holds (Lund, section 4.2)."""
    system = case.system
    if penalty is not None:
        with at("penalty"):
            rate, currency = units.money(penalty, "penalty")
            if rate < 0 or (currency and case.prices.currency not in (None, currency)):
                raise InputError(f"it must be zero or more, and in {case.currency}.")
        return np.full(len(system.nodes), rate)
    price = max(np.average(case.price[:, 0], weights=case.timeline.seconds), 0.0)
    needs = [x.penalty for x in system.limits if x.on == "release" and x.sign < 0 and x.penalty > 0]
    fallback = min(needs, default=1 / units.HM3) / 10
    return np.array([system.best_earning(n, price) or fallback for n in range(len(system.nodes))])


def _notes_on_misses(plans: list[Plan], goal: np.ndarray) -> list[str]:
    counts = {
        "reach the target": sum((x.course.storage[-1] < goal * (1 - 1e-6)).any() for x in plans),
        "keep every hard limit": sum(plan.course.misses_hard for plan in plans),
    }
    return [
        f"{count} of the {len(plans)} runs cannot {what}, and come as near as they can."
        for what, count in counts.items()
        if count
    ]
