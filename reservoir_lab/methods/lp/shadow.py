"""Shadow prices: what more water would earn, what each limit costs, and which ones conflict."""

from typing import NamedTuple

import numpy as np

from reservoir_lab.methods.lp.network import RiverProgram
from reservoir_lab.methods.lp.piecewise import TOLERANCE
from reservoir_lab.methods.lp.program import ProgramSolution
from reservoir_lab.model.calendar import Timeline, last_day
from reservoir_lab.model.units import HM3


class ShadowPrices(NamedTuple):
    """Money for each m³, in each step."""

    water: np.ndarray  # (steps, nodes): for more inflow
    limits: dict[str, np.ndarray]  # for easing each limit, in that step alone
    conflict: str | None  # in words, if the hard limits cannot all be kept


def prices(program: RiverProgram, solution: ProgramSolution) -> ShadowPrices:
    """Read the shadow prices from the duals and the reduced costs of a solution."""
    horizon, steps = program.layout.horizon, np.arange(len(program.seconds))
    limits = {x.name: np.zeros(len(steps)) for x in program.system.limits if x.part_of is None}
    hard = []  # each hard limit, with the volumes by which it is missed, and its prices
    for (limit, level, rate, _), piecewise in program.limit_costs:
        if (limit.part_of or limit).name not in limits:  # it stands for a terminal value
            continue
        sign, tolerance = limit.sign, piecewise.tolerance
        top = np.inf if limit.on == "release" else program.layout.net.capacity[limit.node]
        excess = sign * (np.minimum(piecewise.amount(solution.x), top) - level)
        # Easing a limit lets the first segment beyond it be used at no penalty.
        beyond = sign * (piecewise.middles - level[:, None]) > 0
        beyond &= (piecewise.widths > tolerance) & (piecewise.middles < top)
        segment = np.where(beyond, sign * piecewise.middles, np.inf).argmin(axis=1)
        saved = rate + sign * solution.reduced[piecewise.index[steps, segment]]
        at_limit = (excess > -tolerance) & beyond.any(axis=1)
        price = np.where(excess > tolerance, rate, at_limit * np.clip(saved, 0.0, abs(rate)))
        if limit.exponent != 1:
            missed_by = np.maximum(excess, 0.0) / np.where(level > 0, level, 1.0)
            price = rate * limit.exponent * missed_by ** (limit.exponent - 1)
        limits[(limit.part_of or limit).name] += price
        if limit.hard:
            hard.append((limit, np.where((excess > tolerance) & (rate > 0), excess, 0.0), price))
    for limit, (rows, columns) in program.ramps.items():
        limits[limit.name] += np.abs(solution.duals[rows])
        if limit.hard:
            excess = solution.x[columns]
            hard.append((limit, excess * (excess > TOLERANCE * program.volume), limits[limit.name]))

    missed, binding = [], []
    for limit, lacking, price in hard:
        if lacking.any():
            amount, how = (
                (lacking.sum(), "in all") if limit.on_flow else (lacking.max(), "at worst")
            )
            when = _dates(horizon.timeline[lacking > 0])
            missed.append(f"{limit.name} is missed {when}, by {amount / HM3:.4g} hm3 {how}")
        elif (tight := price > 0.02 * horizon.prohibitive).any():
            binding.append(f"{limit.name} ({_dates(horizon.timeline[tight])})")
    return ShadowPrices(solution.duals[program.balance], limits, _conflict(missed, binding))


def _dates(steps: Timeline) -> str:
    first, last = steps.start[0].astype("M8[D]"), last_day(steps.end[-1])
    return f"in {len(steps)} step{'s' * (len(steps) > 1)} from {first} to {last}"


def _conflict(missed: list[str], binding: list[str]) -> str | None:
    if not missed:
        return None
    cause = f" It conflicts with {' and '.join(binding)}." if binding else ""
    return (
        f"the LP finds no plan that keeps every hard limit. At best, {'; and '.join(missed)}."
        f"{cause} Ease a limit, or drop `hard` to have it priced."
    )
