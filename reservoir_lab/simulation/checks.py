"""Mistakes that would otherwise give a result that looks right."""

import inspect
from collections.abc import Callable, Iterable

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.model.schedule import Schedule
from reservoir_lab.model.units import HM3, figure
from reservoir_lab.simulation.case import Case

TINY = 1e-4  # of the capacity: nobody aims for so little water for a whole run


def check_is_case(case: object) -> None:
    """Refuse a first argument that is not a case, and say how to get one."""
    if not isinstance(case, Case):
        given = f"{case!r:.60}" if isinstance(case, str) else f"A {type(case).__name__}"
        raise InputError(
            f"{given} is not a case. The case comes first: open one with rl.load, or build one "
            "with rl.reservoir."
        )


def check_rule(name: str, rule: Callable[..., object]) -> None:
    """Refuse a function that cannot be called with a state alone."""
    try:
        inspect.signature(rule).bind(None)
    except ValueError:  # it does not tell its arguments
        pass
    except TypeError:
        raise InputError(
            f"{name} must take one argument, the state. That has state.storage, state.inflow, "
            "state.price and state.date."
        ) from None


def chosen_years(case: Case, years: Iterable[int] | None) -> tuple[int, ...]:
    """Check that `years` are the case's, and put them in order. None means all."""
    if years is None:
        return case.years
    chosen = set(years if isinstance(years, Iterable) else [years])
    if not chosen or not chosen <= set(case.years):
        first, last = case.years[0], case.years[-1]
        gaps = ", ".join(str(year) for year in range(first, last) if year not in case.years)
        but = f", without {gaps}" if gaps else ""
        raise InputError(f"Choose among the years of the case: {first}–{last}{but}.")
    return tuple(year for year in case.years if year in chosen)


def check_fitted(name: str, fitted: Case, case: Case) -> None:
    """Refuse to run a policy on capacities or steps other than those that it learnt.

    Parameters
    ----------
    name : str
        The policy's name, for the message.
    fitted, case : Case
        The case that it was fitted to, and the case that it is to run.

    Raises
    ------
    InputError
    """
    ours, theirs = ([node.capacity for node in x.system.nodes] for x in (fitted, case))
    a, b = fitted.calendar.stages, case.calendar.stages
    if ours != theirs or not (np.array_equal(a.start, b.start) and np.array_equal(a.end, b.end)):
        raise InputError(
            f"{name} was fitted to another capacity, step or season. Fit it to this case."
        )


def notes_on_changes(fitted: Case, case: Case) -> list[str]:
    """A note if a policy runs with outlets, limits or prices other than those that it learnt."""
    if fitted.system is case.system and fitted.prices is case.prices:
        return []
    ours, theirs = _terms(fitted), _terms(case)
    changed = " and ".join(part for part in ours if ours[part] != theirs[part])
    return [f"It was fitted to other {changed}. Fitted again, it may earn more."] * bool(changed)


def _terms(case: Case) -> dict[str, object]:
    system, prices = case.system, case.prices
    return {
        "turbines or outlets": [(_values(x.capacity), x.least) for x in system.outlets],
        "limits": [(x.name, _values(x.level)) for x in system.limits if x.part_of is None],
        "prices": (prices.on_peak, prices.off_peak, prices.monthly.daily.tolist()),
    }


def _values(schedule: Schedule) -> object:
    """A series goes by its name, since its usual values depend on the years."""
    return schedule.series.label if schedule.series else schedule.daily.tolist()


def unit_warnings(name: str, case: Case, highest: np.ndarray) -> list[str]:
    """A sentence for each reservoir whose storage targets do not seem to be in m³.

    Parameters
    ----------
    name : str
        The rule's name, for the message.
    case : Case
        The reservoir, with its prices and its years of inflow.
    highest : numpy.ndarray
        (2, nodes): the highest target and the highest finite ceiling that the rule gave.

    Returns
    -------
    list of str
    """
    found = []
    for node, numbers in zip(case.system.nodes, highest.T, strict=True):
        top = max(TINY * node.capacity, 1.0 if node.capacity > 100 else 0.0)
        for what, number in zip(("target", "ceiling"), numbers, strict=True):
            if 0 < number <= top:
                found.append(
                    f"The storage {what} of {name} at {node.name} is never above {number:.4g} m³, "
                    f"and the capacity is {figure(node.capacity / HM3)} hm³. `Toward` takes m³: "
                    "multiply a share by state.capacity, and hm³ by 1e6."
                )
    return found
