"""Optimise each step by itself, on any network (Lund 1996, section 2.5.1).

    minimise   penalties - revenue + sum over reservoirs of  worth (S - target)² / (2 K)
    such that  S + outflows = available water + arrivals,  0 <= S <= K,  0 <= outflow <= capacity

The last term stands in for the future: one more m³ is worth `worth` x (target - S) / K. Lund's
term is linear, and would leave two like reservoirs to take turns at random. Revenue is taken at
the step's mean price, its starting head, and the plant's efficiency at full load.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.methods import tree
from reservoir_lab.methods.dp.limits import LEVEL, RATE, SIGN, limit_table
from reservoir_lab.methods.rules.parameters import ShareCurve, Worth
from reservoir_lab.methods.rules.site import available_water
from reservoir_lab.model.system import SEA
from reservoir_lab.model.units import HM3, HOUR
from reservoir_lab.simulation.balance import Network
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import State

RELEASE_COST = 1e-4  # of the worth: what releasing costs, so that a tie keeps the water
MAX_LOSING_NODES = 4  # nodes with a net loss in one step, for all their combinations to be tried


class StepProgram:
    """The quadratic program of one step.

    Its columns are the storages, the flows of the outlets, the overflows, and each limit's excess.
    """

    def __init__(self, case: Case, state: State) -> None:
        from scipy.sparse import csr_array

        from reservoir_lab.methods import highs  # slow to import, and no other rule needs it

        system, timeline = state.system, state.timeline
        if why := system.objective_obstacle:
            raise InputError(f"within-step {why}. Any other rule can be tuned for it.")
        limits = [x for limit in system.priced_limits for x in limit.chords() if x.penalty]
        if concave := next((limit for limit in limits if limit.penalty < 0), None):
            raise InputError(
                f"within-step needs convex penalties, and {concave.name} is cheaper than the tier "
                "before it. Any other rule takes it, as do the DP methods."
            )
        if rated := next((x for x in system.outlets if x.rating is not None), None):
            raise InputError(f"within-step cannot follow the rating of {rated.name}. Use rolling.")
        self.state, self.net = state, Network.of(system, timeline)
        nodes, outlets = len(system.nodes), system.outlets
        # The routes are the outlets, and then each node's overflow down its last spillway.
        routes = [*range(len(outlets)), *(system.outlets_of(node)[-1] for node in range(nodes))]
        self.flows = slice(nodes, nodes + len(routes))
        self.sources = {column: outlets[index].source for column, index in enumerate(routes, nodes)}
        table = limit_table(limits, timeline)
        seconds = np.where([x.on == "release" for x in limits], timeline.seconds[:, None], 1.0)
        self.levels = table[..., SIGN] * table[..., LEVEL] * seconds  # in m³
        self.rates = table[..., RATE] / seconds  # for each m³

        matrix = np.zeros((nodes + len(limits), self.flows.stop + len(limits)))
        matrix[:nodes, :nodes] = np.eye(nodes)
        matrix[nodes:, self.flows.stop :] = -np.eye(len(limits))
        for column, index in enumerate(routes, nodes):
            matrix[outlets[index].source, column] = 1
            if outlets[index].destination != SEA:
                matrix[outlets[index].destination, column] = -1
        for row, limit in enumerate(limits, nodes):  # sign x amount - excess <= sign x level
            if limit.on == "release":
                counted = np.isin(routes, tree.limited_outlets(system, limit))
                matrix[row, self.flows] = limit.sign * counted
            else:
                matrix[row, limit.node] = limit.sign

        earns = max(map(system.best_yield, range(nodes))) * np.abs(case.price[:, 0]).mean()
        floors = [x.penalty for x in limits if x.on == "release" and x.sign < 0]
        self.usual_worth = 2 * earns or min(floors, default=1 / HM3) / 2
        self.unit = state.capacity.mean() or HM3  # the solver likes numbers near 1
        self.solver = solver = highs.new_solver()
        free, none = np.full(len(matrix), np.inf), np.zeros(matrix.shape[1])
        highs.check(solver.addVars(len(none), none, none))
        rows = csr_array(matrix)
        entries = rows.nnz, rows.indptr, rows.indices, rows.data
        highs.check(solver.addRows(len(free), -free, free, *entries))
        held = np.flatnonzero(state.capacity)
        starts = np.searchsorted(held, np.arange(len(none) + 1))
        curvature = self.unit / state.capacity[held]
        highs.check(solver.passHessian(len(none), len(held), 1, starts, held, curvature))

    def solve(self, trace: int, water: np.ndarray, target: float, worth: float) -> np.ndarray:
        """Return the optimal volume through each outlet, for one trace with this much `water`."""
        from reservoir_lab.methods import highs

        state, t, solver = self.state, self.state.step, self.solver
        earned = np.zeros(len(state.system.outlets))
        for index, outlet in enumerate(state.system.outlets):
            if outlet.kind == "plant":
                head = np.interp(state.storage[trace, outlet.source], *state.system.head(outlet))
                energy = outlet.output[1, -1] / outlet.output[0, -1] * head / HOUR
                earned[index] = energy * state.price[trace, 0] / worth
            if outlet.worth is not None:
                earned[index] += outlet.worth.mean(state.timeline[t : t + 1])[0] / worth
        rates, each = self.rates[t] / worth, np.ones(len(state.capacity))
        last_resort = 2 + rates.sum() + np.abs(earned).sum()  # only a full reservoir overflows
        cost = np.concatenate([-target * each, RELEASE_COST - earned, last_resort * each, rates])
        most = np.full(len(cost), np.inf)
        most[: len(each) + len(earned)] = [*state.capacity, *self.net.most[t] * state.seconds]
        columns = np.arange(len(cost))
        highs.check(solver.changeColsCost(len(cost), columns, cost))
        water, flows = water / self.unit, []
        for row, top in enumerate(self.levels[t] / self.unit, len(water)):
            highs.check(solver.changeRowBounds(row, -np.inf, top))
        # A negative inflow is either fed in full, or takes all that comes and leaves nothing.
        for dry in _subsets(np.flatnonzero(water < 0)):
            top = most / self.unit
            top[[*dry, *(column for column, node in self.sources.items() if node in dry)]] = 0.0
            highs.check(solver.changeColsBounds(len(cost), columns, 0 * cost, top))
            for node, volume in enumerate(water):
                highs.check(solver.changeRowBounds(node, volume, 0.0 if node in dry else volume))
            status = highs.run(solver, (highs.Status.kOptimal, highs.Status.kInfeasible))
            if status == highs.Status.kOptimal:
                found = np.array(solver.getSolution().col_value)[self.flows][: len(earned)]
                flows.append((solver.getObjectiveValue(), found))
        if not flows:
            raise InputError(
                f"within-step found no optimum on {state.date:%d %B}. Try a `worth` nearer to the "
                "penalties of the case."
            )
        return min(flows, key=lambda pair: pair[0])[1] * self.unit


def _subsets(nodes: np.ndarray) -> Iterator[tuple[int, ...]]:
    """Every choice among the nodes. Of very many: none, each alone, and all."""
    sizes = range(len(nodes) + 1) if len(nodes) <= MAX_LOSING_NODES else (0, 1, len(nodes))
    return (chosen for size in sizes for chosen in combinations(nodes.tolist(), size))


def within_step(
    program: StepProgram, *, target: ShareCurve = "100 %", worth: Worth = None
) -> dict[str, np.ndarray]:
    """Optimise each step by itself, with a penalty on storage in place of the future.

    Parameters
    ----------
    program : StepProgram
        The program of the present step.
    target : share, default "100 %"
        The storage to aim for, as a share of each capacity. It may be a curve by date.
    worth : money for each volume, optional
        The value of water in an empty reservoir whose target is full, such as "0.1 USD/m3". By
        default it is twice what a m³ earns, or with no plant half of the least penalty.

    Returns
    -------
    dict of str to numpy.ndarray
        The flow of each outlet, in m³/s.
    """
    worth = np.full(len(target), program.usual_worth if worth is None else worth)
    if not worth.all():
        raise InputError("`worth` must be above zero.")
    water = available_water(program.state, program.net)
    volumes = np.array([program.solve(k, water[k], target[k], worth[k]) for k in range(len(water))])
    names = (outlet.name for outlet in program.state.system.outlets)
    return dict(zip(names, volumes.T / program.state.seconds, strict=True))
