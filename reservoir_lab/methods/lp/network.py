"""The river as a linear program (Archila 2015, eq. 3.1 to 3.9; Lund 1996, section 1.6).

    maximise   revenue - penalties
    such that  S[t] = S[t-1] + inflow + arrivals - outflows - losses     at each node
               0 <= S <= capacity,   0 <= outflow <= capacity            at each outlet
               spill <= rating(S), or = rating(S) where it is free
               -down <= release[t] - release[t-1] <= up                 where there is a ramp limit

Every storage and flow is a `PiecewiseLinear` of m³, whose segments carry the penalties and the
revenue. So the rows are little more than the water balance, and its duals are the water values.
"""

import numpy as np

from reservoir_lab.methods.lp.generation import slope
from reservoir_lab.methods.lp.horizon import SimulatedPlan
from reservoir_lab.methods.lp.layout import Layout, LimitCost
from reservoir_lab.methods.lp.piecewise import CurveShape, PiecewiseLinear
from reservoir_lab.methods.lp.program import LinearProgram
from reservoir_lab.model.limits import Limit
from reservoir_lab.model.system import SEA
from reservoir_lab.model.units import DAY

TIE = 1e-6  # of the water's worth, for a day in store: a tie keeps the water, and upstream


class RiverProgram(LinearProgram):
    """The river, linearised around a reference trajectory.

    Slopes are those of chords that reach `span` each way, as a share of each capacity. With
    `frozen`, each head keeps the values that it has on the reference.
    """

    def __init__(
        self, layout: Layout, reference: SimulatedPlan, span: float, frozen: bool = False
    ) -> None:
        horizon = layout.horizon
        super().__init__(horizon.volume, horizon.worth)
        self.layout, self.reference, self.span = layout, reference, span
        self.constant += horizon.full_value
        self.system, self.seconds = horizon.system, horizon.timeline.seconds
        self.limit_costs: list[tuple[LimitCost, PiecewiseLinear]] = []
        self.functions: list[PiecewiseLinear] = []
        self.losses: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # by node: bias, and dry steps

        nodes = range(len(self.system.nodes))
        self.flow = [self._outlet(index) for index in range(len(self.system.outlets))]
        self._lakes = [self._lake(node) for node in nodes]
        self.storage = [piecewise.index[:, :count] for piecewise, count in self._lakes]
        self.balance = np.column_stack([self._balance(node) for node in nodes])
        for index, outlet in enumerate(self.system.outlets):
            self.add(self.balance[:, [outlet.source]], self.flow[index].index)
            if outlet.destination != SEA:
                self.add(self.balance[:, [outlet.destination]], self.flow[index].index, -1.0)
            if outlet.kind == "spillway":
                self._gates(index)
        for node in nodes:
            self._river(node)
        self.ramps = {limit: self._ramp(limit) for limit in layout.ramps}
        for index in layout.plants:
            self._revenue(index, frozen)

    def flows(self, x: np.ndarray) -> np.ndarray:
        """(steps, outlets), in m³/s."""
        return np.column_stack([flow.amount(x) for flow in self.flow]) / self.seconds[:, None]

    def storages(self, x: np.ndarray) -> np.ndarray:
        """(steps, nodes), at each step's end."""
        return np.column_stack([x[index].sum(axis=1) for index in self.storage])

    def add_trust_region(self, nodes: list[int], radius: float) -> None:
        """Keep the storages of `nodes` within this share of their capacities from the reference."""
        for node in nodes:
            full, now = self.system.nodes[node].capacity, self.reference.storage[1:, node]
            high = now + radius * full
            self._lakes[node][0].confine(now - radius * full, np.where(high < full, high, np.inf))

    def leave_dry(self) -> None:
        """Where the losses took all the water, they need not be fed, and nothing else is left."""
        for node, (bias, dry) in self.losses.items():
            bias[dry] = 0.0
            outflows = (self.flow[index] for index in self.system.outlets_of(node))
            for piecewise in (self._lakes[node][0], *outflows):
                piecewise.confine(0.0 * dry, np.where(dry, 0.0, np.inf))

    def confine_to_concave_parts(self, direction: int) -> None:
        """Let no amount cross a nonconcave breakpoint. See `PiecewiseLinear`."""
        for piecewise in self.functions:
            piecewise.confine_to_concave_part(direction)

    def out_of_order(self, x: np.ndarray) -> list[str]:
        """The names of the curves whose segments a solution fills out of order."""
        return [piecewise.name for piecewise in self.functions if piecewise.out_of_order(x)]

    def _near(self, now: np.ndarray, size: np.ndarray) -> list[np.ndarray]:
        """Breakpoints around the reference, which let the chords close in on a smooth curve."""
        return [now + side * self.span * size for side in (-1, 0, +1)]

    def _piecewise(
        self, shape: CurveShape, now: np.ndarray, limits: list[LimitCost], cap: float = np.inf
    ) -> PiecewiseLinear:
        """Add an amount that is `now` on the reference, with the costs of its limits.

        No limit puts a breakpoint above `cap`, so a lake's overflow stays one segment.
        """
        concave, nonconcave = list(shape.concave), list(shape.nonconcave)
        names = [shape.name] if nonconcave or shape.minimum is not None else []
        for x in limits:
            if x.limit.penalty > 0:
                concave += x.breakpoints
            elif x.limit.penalty < 0:
                nonconcave.append(np.minimum(x.level, cap))
                names.append(f"the penalty of {(x.limit.part_of or x.limit).name}")
            if x.limit.exponent != 1:
                concave += self._near(now, x.level)
        concave, name = [np.minimum(x, cap) for x in concave], ", ".join(dict.fromkeys(names))
        shape = shape._replace(concave=concave, nonconcave=nonconcave, name=name)
        piecewise = PiecewiseLinear(self, shape, now)
        for x in limits:
            if x.limit.exponent == 1:  # a prohibitive rate would drown the others in round-off
                beyond = x.limit.sign * (piecewise.middles - x.level[:, None]) > 0
                piecewise.segments.gain -= x.limit.sign * beyond * x.rate[:, None]
            else:
                piecewise.segments.gain -= piecewise.slopes(x.cost(piecewise.breakpoints))
            self.constant -= x.cost(piecewise.breakpoints[:, :1]).sum()
            self.limit_costs.append((x, piecewise))
        self.functions.append(piecewise)
        return piecewise

    def _outlet(self, index: int) -> PiecewiseLinear:
        outlet, layout, seconds = self.system.outlets[index], self.layout, self.seconds
        now, limits = self.reference.flow[:, index] * seconds, layout.on_flow(outlet.source, index)
        if plant := layout.plants.get(index):
            shape = plant.shape._replace(minimum=outlet.least * seconds if outlet.least else None)
            if plant.curved:
                shape = shape._replace(concave=[*shape.concave, *self._near(now, shape.upper)])
            piecewise = self._piecewise(shape, now, limits)
        else:
            gates = np.inf if self.layout.overflows(index) else layout.net.most[:, index] * seconds
            piecewise = self._piecewise(CurveShape(np.minimum(gates, layout.flood)), now, limits)
            piecewise.segments.bias -= (outlet.kind == "spillway") * TIE * layout.horizon.worth
        if outlet.worth is not None:
            piecewise.segments.gain += outlet.worth.mean(layout.horizon.timeline)[:, None]
        return piecewise

    def _lake(self, node: int) -> tuple[PiecewiseLinear, int]:
        """Its water, and how many segments are storage. One above those is the overflow."""
        layout, system = self.layout, self.system
        full = np.full(len(self.seconds), system.nodes[node].capacity)
        now, top, last = self.reference.storage[1:, node], full, system.outlets_of(node)[-1]
        concave: list[np.ndarray] = []
        nonconcave: list[np.ndarray] = []
        for storage, is_nonconcave in layout.rating_breakpoints(node):
            (nonconcave if is_nonconcave else concave).append(np.full(len(full), storage))
        if overflows := layout.overflows(last):
            gates = np.minimum(layout.net.most[:, last], np.interp(full, *layout.net.rating[last]))
            now = now + np.maximum(self.reference.flow[:, last] - gates, 0.0) * self.seconds
            top, nonconcave = full + layout.flood, [*nonconcave, full]
        name = f"the spillway of {system.nodes[node].name}"
        shape = CurveShape(top, concave, nonconcave, name=name)
        piecewise = self._piecewise(shape, now, layout.on_storage(node), cap=full[0])
        count = piecewise.index.shape[1] - overflows
        piecewise.segments.gain[:, count:] = 0.0
        height = 2 - system.order.index(node) / len(system.nodes)
        tie = TIE * layout.horizon.worth
        piecewise.segments.bias[:, :count] = tie * height * self.seconds[:, None] / DAY
        piecewise.segments.bias[:, count:] = -10 * tie
        return piecewise, count

    def _balance(self, node: int) -> np.ndarray:
        """Add a node's water balance, without the outlets' flows. Returns its rows."""
        layout, lake, storage = self.layout, self.system.nodes[node], self.storage[node]
        start, depth = self.reference.storage[:-1, node], layout.net.depth[:, node]
        evaporated = depth * np.interp(start, *lake.area)
        seeping = np.maximum(-layout.horizon.inflow[:, node], 0.0) * self.seconds
        loss = np.maximum(np.column_stack([seeping, evaporated]), 0.0)
        outflow = sum(self.reference.flow[:, index] for index in self.system.outlets_of(node))
        left = self.reference.storage[1:, node] + self.seconds * outflow
        dry = loss.any(axis=1) & (left <= 1e-9 * self.volume)
        # Of each m³ more at the start, this share evaporates.
        share = ~dry * depth * slope(lake.area, start, self.span * lake.capacity, lake.capacity)
        share[0] = 0.0

        given = layout.gained[:, node] + share * start + np.maximum(-evaporated, 0.0)  # rain
        given[0] += layout.horizon.initial[node]
        rows = self.rows(given, given)
        self.add(rows[:, None], storage)
        self.add(rows[1:, None], storage[:-1], share[1:, None] - 1.0)
        if loss.any():  # they come first, as far as there is water
            lost = self.columns(loss[:, kinds := loss.any(axis=0)])
            if kinds[0]:  # what is not taken of a negative inflow is charged
                lost.gain[:, 0] = lake.loss_penalty
                self.constant -= lake.loss_penalty * seeping.sum()
            lost.bias[:] = 10 * layout.horizon.prohibitive
            self.add(rows[:, None], lost.index)
            self.losses[node] = lost.bias, dry
        return rows

    def _gates(self, index: int) -> None:
        """A spillway passes no more than its gates and its rating, but for an overflow."""
        outlet, seconds = self.system.outlets[index], self.seconds
        piecewise, count = self._lakes[outlet.source]

        def bound(lower: np.ndarray | float, upper: np.ndarray) -> np.ndarray:
            rows = self.rows(lower, upper)[:, None]
            self.add(rows, self.flow[index].index)
            if self.layout.overflows(index):
                self.add(rows, piecewise.index[:, count:], -1.0)
            return rows

        if self.layout.overflows(index) and np.isfinite(outlet.capacity.daily).any():
            bound(-np.inf, self.layout.net.most[:, index] * seconds)
        if outlet.rating is not None:
            storages = piecewise.breakpoints[:, : count + 1]
            passes = np.interp(storages, *outlet.rating) * seconds[:, None]
            rows = bound(passes[:, 0] if outlet.free else -np.inf, passes[:, 0])
            self.add(rows, piecewise.index[:, :count], -piecewise.slopes(passes))

    def _river(self, node: int) -> None:
        """The limits on all that goes down the river."""
        if limits := self.layout.on_flow(node, None):
            now = self.reference.river[:, node] * self.seconds
            rows = self.rows(0.0 * now, 0.0)[:, None]
            self.add(rows, self._piecewise(CurveShape(self.layout.flood), now, limits).index, -1.0)
            for index in self.system.outlets_of(node, "plant", "spillway"):
                self.add(rows, self.flow[index].index)

    def _ramp(self, limit: Limit) -> tuple[np.ndarray, np.ndarray]:
        """Limit the change of a node's release. Returns the rows, and the columns of the excess."""
        horizon, seconds, sign = self.layout.horizon, self.seconds, limit.sign
        level = limit.levels(horizon.timeline)
        level[0] += np.nan if horizon.last_release is None else horizon.last_release[limit.node]
        rows = self.rows(-np.inf, np.where(np.isnan(level), np.inf, sign * level * seconds))
        excess = self.columns(2 * self.layout.flood.max() + np.nan_to_num(abs(level) * seconds))
        excess.gain -= horizon.rates(limit)
        self.add(rows, excess.index, -1.0)
        for index in self.system.outlets_of(limit.node, "plant", "spillway"):
            volume, longer = self.flow[index].index, seconds[1:] / seconds[:-1]
            self.add(rows[:, None], volume, sign)
            self.add(rows[1:, None], volume[:-1], -sign * longer[:, None])
        return rows, excess.index

    def _revenue(self, index: int, frozen: bool) -> None:
        """Add a plant's revenue to the gains. See `generation`."""
        plant, piecewise, reference = self.layout.plants[index], self.flow[index], self.reference
        head, by_storage, by_outflow = plant.head(reference, self.span)
        earned = plant.revenue_per_metre(piecewise.breakpoints / self.seconds[:, None])
        piecewise.segments.gain += head[:, None] * piecewise.slopes(earned)
        if frozen:
            return
        node, now = plant.plant.source, plant.revenue_per_metre(reference.flow[:, [index]])[:, 0]
        half = now * by_storage / 2  # a storage ends one step and starts the next
        gain = half + np.append(half[1:], 0.0)
        lake, count = self._lakes[node]
        lake.segments.gain[:, :count] += gain[:, None]
        for outlet in self.system.outlets_of(node, "plant", "spillway"):
            self.flow[outlet].segments.gain += (now * by_outflow / self.seconds)[:, None]
        storage, river = reference.storage[1:, node], reference.river[:, node]
        self.constant -= gain @ storage + now * by_outflow @ river
