"""Run a policy through a case, one step at a time, with all traces side by side."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from reservoir_lab import work
from reservoir_lab.compiled import specialised
from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.hydrology.information import NO_INFORMATION
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Timeline, day_of_year, month_day
from reservoir_lab.simulation import balance, checks
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import (
    ByOutlet,
    Decision,
    Log,
    Policy,
    Rule,
    Run,
    State,
    Toward,
    name_of,
)
from reservoir_lab.simulation.result import Result, Trajectory


def simulate(
    case: Case,
    policy: Rule,
    *,
    years: Iterable[int] | None = None,
    start: str | None = None,
    initial: Mapping[str, str] | None = None,
) -> Result:
    """Operate a case with a policy, one step at a time.

    Parameters
    ----------
    case : Case
        The reservoir, with its prices and its years of inflow.
    policy : Policy or callable
        A policy from `fit`, or a plain function of the `State`. It returns a release in m³/s for
        each reservoir, a dict of flows by outlet, or a `Toward`.
    years : iterable of int, optional
        Some of the case's years. By default all are run.
    start : str, optional
        A day such as "07-15". Each season, or a whole-year run, begins with the step that holds it.
    initial : mapping of str to str, optional
        Other starting storages, by reservoir, such as {"upper": "40 %"}.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the policy was fitted to another capacity, step or season, or returns no numbers.
    InfeasibleError
        If an optimiser misses a hard limit.

    Examples
    --------
    >>> rl.simulate(case, lambda state: rl.Toward(0.8 * state.capacity)).annual
    """
    checks.check_is_case(case)
    if isinstance(policy, Toward):
        raise InputError("A rule is a function. Write it as: lambda state: Toward(...).")
    if not callable(policy):
        method = repr(policy) if isinstance(policy, str) else '"sdp"'
        raise InputError(
            f"{policy!r:.60} is not a policy. Make one with fit(case, {method}), or write a "
            "function of the state, such as lambda state: state.inflow."
        )
    chosen = checks.chosen_years(case, years)
    storage = [node.initial for node in case.system.nodes]
    for name, text in (initial or {}).items():
        if name not in case.reservoirs:
            raise InputError(
                f"No reservoir is called {name!r}. {suggestion(name, case.reservoirs)}"
            )
        node = case.reservoirs.index(name)
        storage[node] = units.storage(text, case.system.nodes[node].capacity)
    result = simulate_years(case, policy, chosen, np.array(storage), start)
    about_outages = case.maintenance.notes if case.maintenance else ()
    return replace(result, notes=result.notes + about_outages) if about_outages else result


def simulate_years(
    case: Case,
    policy: Rule,
    years: Iterable[int],
    initial: np.ndarray | None = None,
    start: str | None = None,
    ensemble: np.ndarray | None = None,
    strict: bool = True,
    last_release: np.ndarray | None = None,
) -> Result:
    """`simulate`, in SI units and with an `ensemble` of inflows: (steps, members, nodes).

    Within a run, the traces are the members of its first year, then those of the next.
    If `strict`, it is an error for an optimiser to miss a hard limit. `last_release`, like
    `initial`, carries on from an earlier run.
    """
    notes = policy.check_case(case) if isinstance(policy, Policy) else []
    inflow = case.inflow[:, None] if ensemble is None else ensemble
    members, nodes = inflow.shape[1:]
    if initial is None:
        initial = np.array([node.initial for node in case.system.nodes])
    trajectories: list[Trajectory] = []
    highest = np.zeros((2, nodes)) if _is_users(policy) else None
    if highest is not None:
        checks.check_rule(name_of(policy), policy)
    with work.serial_blas():
        for steps in _side_by_side(case, list(years), start):
            traces, timeline = steps.shape[1] * members, case.timeline
            run = Run(
                case.system,
                timeline[steps[:, 0]],
                _for_each(members, timeline.year[steps]),
                np.broadcast_to(initial, (traces, nodes)),
                (inflow if len(steps) == len(inflow) else inflow[steps]).reshape(-1, traces, nodes),
                _for_each(members, case.price[steps]),
                np.arange(traces) % members,
                case.information if ensemble is None else NO_INFORMATION,
                None if last_release is None else np.broadcast_to(last_release, (traces, nodes)),
            )
            trajectories.append(Trajectory.of(steps, _run_any(run, policy, highest)))
            notes += policy.notes if isinstance(policy, Policy) else ()
    for text in () if highest is None else checks.unit_warnings(name_of(policy), case, highest):
        warnings.warn(text, stacklevel=3)
        notes.append(text)
    result = Result(
        case, name_of(policy), Trajectory.join(trajectories), tuple(dict.fromkeys(notes))
    )
    if isinstance(policy, Policy) and (more := policy.notes_on(result)):
        result = replace(result, notes=(*result.notes, *more))
    if strict and isinstance(policy, Policy) and policy.optimises:
        result.check_hard_limits()
    return result.with_loss_notes()


def _is_users(policy: Rule) -> bool:
    module = getattr(getattr(policy, "function", policy), "__module__", None) or ""
    return not module.startswith("reservoir_lab.")


def _for_each(members: int, by_season: np.ndarray) -> np.ndarray:
    """Repeat each column for every member: with no copy, where there is one column."""
    steps, seasons, *rest = by_season.shape
    repeated = np.broadcast_to(by_season[:, :, None], (steps, seasons, members, *rest))
    return repeated.reshape(steps, seasons * members, *rest)


def _side_by_side(case: Case, years: list[int], start: str | None) -> list[np.ndarray]:
    """The runs, each as (steps, seasons) positions on the case's timeline.

    Whole years are one long trace. Seasons with a leap day run apart from those without, and
    with dated series every season runs by itself.
    """
    timeline = case.timeline
    if case.calendar.whole_year:
        traces = [np.flatnonzero(np.isin(timeline.year, years))]
    else:
        traces = [np.flatnonzero(timeline.year == year) for year in sorted(set(years))]
    alike: dict[tuple[int, float, int], list[np.ndarray]] = {}
    for steps in traces:
        if start is not None:
            steps = steps[_step_holding(timeline[steps], start) :]
        own = steps[0] * case.system.is_dated
        alike.setdefault((len(steps), timeline.seconds[steps].sum(), own), []).append(steps)
    return [np.column_stack(group) for group in alike.values()]


def _step_holding(timeline: Timeline, day: str) -> int:
    wanted = np.array(["2000-{:02}-{:02}".format(*month_day(day))], "M8[D]")
    days, step = timeline.split(24)
    found = step[day_of_year(days) == day_of_year(wanted)]
    if len(found) == 0:
        raise InputError(f"The start, {day}, is not a day of every season.")
    return found[0]


def _run_any(run: Run, policy: Rule, highest: np.ndarray | None) -> Log:
    traces = np.arange(len(run.initial))
    if isinstance(policy, Policy) and policy.compiled is True and policy.slow and len(traces) > 1:
        groups = np.array_split(traces, min(work.THREADS, len(traces)))
        return _joined(work.parallel(lambda own: run_steps(_some(run, own), policy), groups))
    try:
        return run_steps(run, policy, highest)
    except ValueError as error:
        if "truth value" not in str(error) or len(traces) == 1:
            raise
    # The rule was written for one trace, with a plain `if`. Give it one at a time.
    each = work.progress(list(traces[:, None]), name_of(policy))
    return _joined([run_steps(_some(run, one), policy, highest) for one in each])


def _some(run: Run, traces: np.ndarray) -> Run:
    parts = {name: getattr(run, name)[:, traces] for name in ("year", "inflow", "price")}
    by_trace = {name: getattr(run, name) for name in ("initial", "member", "last_release")}
    return replace(run, **parts, **{k: x[traces] for k, x in by_trace.items() if x is not None})


def _joined(logs: list[Log]) -> Log:
    return Log(*(np.concatenate(arrays, axis=1) for arrays in zip(*logs, strict=True)))


def run_steps(run: Run, policy: Rule, highest: np.ndarray | None = None) -> Log:
    """The simulation loop: in each step, ask the policy, and then settle the water balance.

    `highest`, (2, nodes), if given, is raised to the highest target and ceiling of a `Toward`.
    """
    steps, traces, nodes = run.inflow.shape
    log = Log(
        storage=np.zeros((steps + 1, traces, nodes)),
        inflow=np.zeros(run.inflow.shape),
        price=np.zeros((2, traces)),
        evaporation=np.zeros(run.inflow.shape),
        flow=np.zeros((steps, traces, len(run.system.outlets))),
    )
    log.storage[0] = run.initial
    network = balance.Network.of(run.system, run.timeline)
    forecaster = policy.forecaster if isinstance(policy, Policy) else None
    forecasts = None if forecaster is None else forecaster(run)
    if isinstance(policy, Policy) and policy.compiled is True:
        policy.run_compiled(run, forecasts, network, log)
        return log

    state = State(run.system, run.timeline, run.year, log, run.last_release)
    if run.member is not None:
        state.member = run.member
    reader = _DecisionReader(run, name_of(policy))
    advance = specialised(balance.advance, network, log, 0, 0, reader.by_node, reader.ceiling)

    label = policy.name if isinstance(policy, Policy) and policy.slow else None
    for t in work.progress(range(steps), label):
        work.checkpoint()
        state.step = t
        log.inflow[t], log.price[:] = run.inflow[t], run.price[t].T
        if forecasts is not None:
            state.forecast = forecasts[t].copy()
        form, decision = reader.read(policy(state))
        if not advance(network, log, t, form, decision, reader.ceiling):
            raise InputError(f"{reader.author} gave NaN, or nothing, on {state.date:%d %B}.")
        if highest is not None and form == balance.BY_TARGET:
            ceiling = reader.ceiling.max(axis=0)
            given = decision.max(axis=0), np.where(ceiling < np.inf, ceiling, 0.0)
            np.maximum(highest, given, out=highest)
    return log


class _DecisionReader:
    """Puts whatever a policy returns into the arrays that the water balance reads."""

    def __init__(self, run: Run, author: str) -> None:
        self.author = author
        self.outlets = [outlet.name for outlet in run.system.outlets]
        self.by_node = np.empty(run.initial.shape)
        self.ceiling = np.empty(run.initial.shape)
        self.by_outlet = np.empty((len(run.initial), len(self.outlets)))

    def read(self, decision: Decision) -> tuple[int, np.ndarray]:
        if isinstance(decision, Toward):
            self._fill(self.by_node, decision.storage)
            self._fill(self.ceiling, decision.ceiling)
            return balance.BY_TARGET, self.by_node
        if isinstance(decision, ByOutlet):
            self.by_outlet[:] = decision.flow
            return balance.BY_OUTLET, self.by_outlet
        if isinstance(decision, Mapping):
            self.by_outlet[:] = 0.0
            for name, flow in decision.items():
                if name not in self.outlets:
                    hint = suggestion(str(name), self.outlets)
                    raise InputError(f"{self.author} names no outlet with {name!r}. {hint}")
                self._fill(self.by_outlet[:, self.outlets.index(name), None], flow)
            return balance.BY_OUTLET, self.by_outlet
        self._fill(self.by_node, decision)
        return balance.BY_NODE, self.by_node

    def _fill(self, into: np.ndarray, values: object) -> None:
        try:
            if isinstance(values, float):
                into.fill(values)
            elif into.shape[1] == 1 and getattr(values, "ndim", 0) == 1:
                into[:, 0] = values
            else:
                into[:] = values
        except (ValueError, TypeError):
            raise InputError(
                f"{self.author} must return numbers that fit (traces, reservoirs) = {into.shape}, "
                f"not {repr(values)[:60]}."
            ) from None
