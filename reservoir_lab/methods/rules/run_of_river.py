"""`run-of-river`, the baseline of the efficiency score (Eff): operation with no skill.

1. It passes the inflow on, so that the storage stays level. If `final` asks for another storage,
   the storage follows a straight line to it.
2. It sells the water that would be worthless at the end, on a straight line over the season or
   over the last year. It holds that water instead if this earns more, by its head or its `worth`.
3. It keeps the limits as far as the present step's water allows, and then returns to its line.
4. It fills a reservoir that serves a demand, or whose water has a `worth`, if this earns more.

Which of these lines earns most is found by simulating them all. The choice is the same in every
year, and depends on neither the day's price nor the weather.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reservoir_lab.compiled import specialised
from reservoir_lab.methods import tree
from reservoir_lab.methods.rules.keep_limits import LimitSearch, keep_limits
from reservoir_lab.methods.rules.tuning import side_by_side
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.system import System
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, State, Toward

TIE = 1e-9  # of the revenue and the penalties: a smaller gain is round-off
CLEAR_GAIN = 1e-5  # of the same: a smaller gain is no reason to break a limit


class StorageLine(NamedTuple):
    """One way to operate with no skill."""

    sells: tuple[float, ...]  # for each reservoir, the share of its capacity to sell down to
    keeps_limits: bool = True
    meets_final: bool = True
    fills: bool = False


@dataclass(eq=False, repr=False)
class RunOfRiver(Policy):
    """Follows a straight line of storage, and leaves it only to keep a limit.

    Parameters
    ----------
    case : Case
        The case that the lines were chosen on.
    lines : list of StorageLine
        One line, or several to be simulated side by side.
    """

    case: Case
    lines: list[StorageLine]
    name = "run-of-river"
    learns = False

    def __call__(self, state: State) -> Toward:
        """Return the storages to aim for in one step, for a `State`."""
        if not state.memory:
            lines = [self.lines[member % len(self.lines)] for member in state.member]
            state.memory["follower"] = _LineFollower(state, lines, self.case.reservoirs)
        return state.memory["follower"].decide(state)


class _LineFollower:
    """Each trace's line through one run, which may start on any date and with any storage."""

    def __init__(self, state: State, lines: list[StorageLine], names: list[str]) -> None:
        system, timeline = state.system, state.timeline
        named = [dict(zip(names, line.sells, strict=True)) for line in lines]
        shares = np.array([[x.get(node.name, 1.0) for node in system.nodes] for x in named])
        floor, ceiling = tree.final_ranges(system)
        meets = np.array([[line.meets_final] for line in lines])
        floor, self.ceiling = np.where(meets, floor, 0.0), np.where(meets, ceiling, np.inf)
        end = np.clip(shares * state.capacity, floor, self.ceiling)
        fills = np.array([[line.fills] for line in lines])
        self.start = np.where(fills & _supplies(system), state.capacity, state.storage)
        self.top_up = (fills & _valued(system)) * np.maximum(end - np.maximum(self.start, floor), 0)
        self.rise, self.sale = np.maximum(floor - self.start, 0), np.maximum(self.start - end, 0)
        self.of_run = _elapsed(timeline.seconds)
        self.of_last_year = _elapsed(timeline.seconds * (timeline.year == timeline.year[-1]))

        self.limited = np.flatnonzero([line.keeps_limits for line in lines])  # traces
        searches = _has_limits(system) and len(self.limited)
        self.search = LimitSearch.of(system, timeline) if searches else None
        self._keep_limits: Callable[..., None] | None = None

    def decide(self, state: State) -> Toward:
        """Aim for the line, or for the nearest storages that keep the limits."""
        t = state.step
        target = self.start + self.of_run[t] * self.rise - self.of_last_year[t] * self.sale
        target += self.top_up * (self.of_last_year[t] > 0)
        ceiling = self.ceiling if state.timeline.last[t] else np.inf
        if self.search is not None:
            ceiling = np.full(target.shape, ceiling)
            now = (
                state.storage.copy(),
                state.inflow.copy(),
                state.last_release.copy(),
                state.price_profile,
            )
            arguments = self.search, t, self.limited, now, target, ceiling
            self._keep_limits = self._keep_limits or specialised(keep_limits, *arguments)
            self._keep_limits(*arguments)
        return Toward(target, ceiling)


def run_of_river(case: Case) -> RunOfRiver:
    """The baseline of Eff: pass the inflow on, keep the limits, and sell what is left.

    Parameters
    ----------
    case : Case
        The system and its years. The method has no options.

    Returns
    -------
    RunOfRiver
    """
    lines = _candidates(case.system, case.timeline)
    if len(lines) == 1:
        return RunOfRiver(case, lines)
    tried = side_by_side(case, RunOfRiver(case, lines), len(lines))
    hard = [limit.hard for limit in case.system.limits]
    missed = tried.accounts.breach[..., hard].sum(axis=(0, 2))
    benefit, revenue, penalty = (
        tried.amounts[name].sum(axis=0) for name in ("benefit", "revenue", "penalty")
    )
    size, best = abs(revenue[0]) + penalty[0], 0
    for k, line in enumerate(lines):
        ignores_limits = not (line.keeps_limits and line.meets_final)
        gains = benefit[k] > benefit[best] + size * (CLEAR_GAIN if ignores_limits else TIE)
        if gains and missed[k] <= missed[0] * (1 + TIE):
            best = k
    policy = RunOfRiver(case, [lines[best]])
    if not (lines[best].keeps_limits and lines[best].meets_final):
        policy.notes = ("It does not try to keep the limits, because that would earn less here.",)
    return policy


def _candidates(system: System, timeline: Timeline) -> list[StorageLine]:
    """To hold, to sell and to fill, with the limits kept. Then some without regard to them."""
    options = [_sales(system, timeline, node) for node in range(len(system.nodes))]
    hold, sell = (tuple(own[end] for own in options) for end in (0, -1))
    sales = [hold, sell]
    for others in (hold, sell):
        for node, own in enumerate(options):
            sales += [(*others[:node], share, *others[node + 1 :]) for share in own]
    lines = [StorageLine(shares) for shares in sales]
    below_full = np.array([node.initial < node.capacity for node in system.nodes])
    if (below_full & (_supplies(system) | _valued(system))).any():
        lines += [StorageLine(shares, fills=True) for shares in sales]
    empty = tuple(float(node.capacity == 0) for node in system.nodes)
    if _has_limits(system):
        lines += [StorageLine(shares, keeps_limits=False) for shares in (hold, empty)]
    if any(limit.on == "final" and not limit.hard for limit in system.limits):
        lines += [StorageLine(shares, False, meets_final=False) for shares in (hold, empty)]
    return list(dict.fromkeys(lines))


def _sales(system: System, timeline: Timeline, node: int) -> list[float]:
    """The shares of its capacity that a reservoir might sell down to, from 1 downward."""
    capacity = system.nodes[node].capacity
    if not capacity or system.best_earning(node, 1.0) <= 0:
        return [1.0]
    lowest = max(system.final_range(node)[0], system.levels("min_storage", timeline[-1:])[0, node])
    values = (value for value in system.terminal_values if value.node == node)
    bends = {level for value in values for level, _ in value.floors() if level > lowest}
    return sorted({1.0, *(level / capacity for level in (lowest, *bends))}, reverse=True)


def _supplies(system: System) -> np.ndarray:
    """(nodes,): whether each serves a demand, or has no use for its water but a minimum release."""
    floors = [x for x in system.limits if x.on == "release" and x.sign < 0]
    supplies = np.zeros(len(system.nodes), bool)
    for node in range(len(system.nodes)):
        below = (x for x in floors if x.node in system.downstream_path(node))
        supplies[node] = any(x.is_demand or system.best_earning(node, 1.0) <= 0 for x in below)
    return supplies


def _valued(system: System) -> np.ndarray:
    """(nodes,): whether each has a terminal value."""
    return np.isin(np.arange(len(system.nodes)), [x.node for x in system.terminal_values])


def _has_limits(system: System) -> bool:
    return any(limit.penalty and limit.on != "final" for limit in system.limits)


def _elapsed(seconds: np.ndarray) -> np.ndarray:
    """The share of the time that has passed at the end of each step."""
    return np.cumsum(seconds) / seconds.sum()
