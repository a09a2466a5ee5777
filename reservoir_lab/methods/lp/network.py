"""The river as a linear program (Archila 2015, eq. 3.1 to 3.9; Lund 1996, section 1.6).

    maximise   revenue - penalties
    such that  S[t] = S[t-1] + inflow + arrivals - outflows - losses     at each node
               0 <= S <= capacity,   0 <= outflow <= capacity            at each outlet
               spill <= rating(S), or = rating(S) where it is free

Every storage and flow is a `PiecewiseLinear` of m³, whose rungs carry the penalties and the revenue. So
the rows are little more than the water balance, and its duals are the worth of water.
"""

from collections.abc import Sequence

import numpy as np

from reservoir_lab.methods.lp.generation import slope
from reservoir_lab.methods.lp.horizon import SimulatedPlan
from reservoir_lab.methods.lp.layout import Layout, Priced
from reservoir_lab.methods.lp.piecewise import PiecewiseLinear
from reservoir_lab.methods.lp.program import Program
from reservoir_lab.model.system import SEA
from reservoir_lab.model.units import DAY

TIE = 1e-6  # of the water's worth, for a day in store: a tie keeps the water, and upstream


class RiverProgram(Program):
    """Linear around `course`: slopes are taken over `span`, as a share of each capacity.

    With `frozen`, the head keeps the values that it has on the course.
    """

    def __init__(
        self, layout: Layout, course: SimulatedPlan, span: float, frozen: bool = False
    ) -> None:
        horizon = layout.horizon
        super().__init__(horizon.volume, horizon.worth)
        self.layout, self.course, self.span = layout, course, span
        self.constant += horizon.full_value
        self.system, self.seconds = horizon.system, horizon.timeline.seconds
        self.priced: list[tuple[Priced, PiecewiseLinear]] = []
        self.now: dict[PiecewiseLinear, np.ndarray] = {}  # each ladder's amount on the course
        self.names: dict[PiecewiseLinear, str] = {}  # of what puts turns in it
        self.losses: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # by node: nudge, and dry steps

        nodes = range(len(self.system.nodes))
        self.flow = [self._outlet(index) for index in range(len(self.system.outlets))]
        self._water = [self._lake(node) for node in nodes]
        self.storage = [piecewise.index[:, :count] for piecewise, count in self._water]
        self.balance = np.column_stack([self._balance(node) for node in nodes])
        for index, outlet in enumerate(self.system.outlets):
            self.add(self.balance[:, [outlet.source]], self.flow[index].index)
            if outlet.destination != SEA:
                self.add(self.balance[:, [outlet.destination]], self.flow[index].index, -1.0)
            if outlet.kind == "spillway":
                self._gates(index)
        for node in nodes:
            self._river(node)
        for index in layout.plants:
            self._revenue(index, frozen)

    def flows(self, x: np.ndarray) -> np.ndarray:
        """(steps, outlets), in m³/s."""
        return (
            np.column_stack([piecewise.amount(x) for piecewise in self.flow])
            / self.seconds[:, None]
        )

    def storages(self, x: np.ndarray) -> np.ndarray:
        """(steps, nodes), at each step's end."""
        return np.column_stack([x[index].sum(axis=1) for index in self.storage])

    def keep_near(self, node: int, radius: float) -> None:
        """The trust region: a storage may move by this share of its capacity."""
        full, now = self.system.nodes[node].capacity, self.course.storage[1:, node]
        high = now + radius * full
        self._water[node][0].confine(now - radius * full, np.where(high < full, high, np.inf))

    def leave_dry(self) -> None:
        """Where the losses took all the water, they need not be fed, and nothing else is left."""
        for node, (nudge, dry) in self.losses.items():
            nudge[dry] = 0.0
            ladders = [self._water[node][0], *(self.flow[i] for i in self.system.outlets_of(node))]
            for piecewise in ladders:
                piecewise.confine(0.0 * dry, np.where(dry, 0.0, np.inf))

    def _ladder(
        self,
        now: np.ndarray,
        top: np.ndarray,
        limits: list[Priced],
        edges: Sequence[np.ndarray] = (),
        turns: Sequence[np.ndarray] = (),
        least: np.ndarray | None = None,
        name: str = "",
        smooth: bool = False,
        brim: float = np.inf,
    ) -> PiecewiseLinear:
        """`smooth` if its revenue is curved. Above a lake's `brim` there is just one rung."""
        curved = [top] * smooth
        bent = [x for x in limits if x.limit.penalty < 0]
        edges = [*edges, *(bend for x in limits if x.limit.penalty > 0 for bend in x.bends)]
        turns = [*turns, *(np.minimum(x.level, brim) for x in bent)]
        for size in curved + [x.level for x in limits if x.limit.exponent != 1]:
            # Finer rungs around the present amount let the chords close in on a smooth curve.
            edges += [now + side * self.span * size for side in (-1, 0, +1)]
        piecewise = PiecewiseLinear(
            self, top, [np.minimum(edge, brim) for edge in edges], turns, least
        )
        for x in limits:
            if x.limit.exponent == 1:  # a prohibitive rate would drown the others in round-off
                beyond = x.limit.sign * (piecewise.middles - x.level[:, None]) > 0
                piecewise.segments.gain -= x.limit.sign * beyond * x.rate[:, None]
            else:
                piecewise.segments.gain -= _chords(x.cost(piecewise.edges), piecewise)
            self.constant -= x.cost(piecewise.edges[:, :1]).sum()
            self.priced.append((x, piecewise))
        penalties = dict.fromkeys((x.limit.part_of or x.limit).name for x in bent)
        names = [name] * (len(piecewise.turns) > len(bent))
        self.names[piecewise] = ", ".join([*names, *(f"the penalty of {x}" for x in penalties)])
        self.now[piecewise] = now
        return piecewise

    def _outlet(self, index: int) -> PiecewiseLinear:
        outlet, layout, seconds = self.system.outlets[index], self.layout, self.seconds
        now, limits = self.course.flow[:, index] * seconds, layout.on_flow(outlet.source, index)
        if plant := layout.plants.get(index):
            top = plant.most * seconds
            edges = [edge * seconds for edge in plant.edges]
            turns = [turn * seconds for turn in plant.turns]
            least = outlet.least * seconds if outlet.least else None
            name = f"the {'generation curve' if turns else 'min_flow'} of {outlet.name}"
            piecewise = self._ladder(now, top, limits, edges, turns, least, name, plant.curved)
        else:
            gates = np.inf if self.layout.overflows(index) else layout.net.most[:, index] * seconds
            piecewise = self._ladder(now, np.minimum(gates, layout.flood), limits)
            piecewise.segments.nudge -= (outlet.kind == "spillway") * TIE * layout.horizon.worth
        if outlet.worth is not None:
            piecewise.segments.gain += outlet.worth.mean(layout.horizon.timeline)[:, None]
        return piecewise

    def _lake(self, node: int) -> tuple[PiecewiseLinear, int]:
        """Its ladder, and how many rungs are storage. One above those is the overflow."""
        layout, system, course = self.layout, self.system, self.course
        full = np.full(len(self.seconds), system.nodes[node].capacity)
        now, top, last = course.storage[1:, node], full, system.outlets_of(node)[-1]
        bends = [(np.full(len(full), at), is_turn) for at, is_turn in layout.bends(node)]
        edges, turns = ([at for at, is_turn in bends if is_turn == kind] for kind in (False, True))
        if overflows := self.layout.overflows(last):
            opening = np.minimum(
                layout.net.most[:, last], np.interp(full, *layout.net.rating[last])
            )
            now = now + np.maximum(course.flow[:, last] - opening, 0.0) * self.seconds
            top, turns = full + layout.flood, [*turns, full]
        name = f"the spillway of {system.nodes[node].name}"
        limits = layout.on_storage(node)
        piecewise = self._ladder(now, top, limits, edges, turns, name=name, brim=full[0])
        count = piecewise.index.shape[1] - overflows
        piecewise.segments.gain[:, count:] = 0.0
        height = 2 - system.order.index(node) / len(system.nodes)
        tie = TIE * layout.horizon.worth
        piecewise.segments.nudge[:, :count] = tie * height * self.seconds[:, None] / DAY
        piecewise.segments.nudge[:, count:] = -10 * tie
        return piecewise, count

    def _balance(self, node: int) -> np.ndarray:
        layout, lake, storage = self.layout, self.system.nodes[node], self.storage[node]
        start, depth = self.course.storage[:-1, node], layout.net.depth[:, node]
        evaporated = depth * np.interp(start, *lake.area)
        seeping = np.maximum(-layout.horizon.inflow[:, node], 0.0) * self.seconds
        loss = np.maximum(np.column_stack([seeping, evaporated]), 0.0)
        left = self.course.storage[1:, node] + self.seconds * sum(
            self.course.flow[:, index] for index in self.system.outlets_of(node)
        )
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
            lost.nudge[:] = 10 * layout.horizon.prohibitive
            self.add(rows[:, None], lost.index)
            self.losses[node] = lost.nudge, dry
        return rows

    def _gates(self, index: int) -> None:
        """A spillway passes no more than its gates and its rating, but for an overflow."""
        outlet, seconds = self.system.outlets[index], self.seconds
        piecewise, count = self._water[outlet.source]

        def bound(lower: np.ndarray | float, upper: np.ndarray) -> np.ndarray:
            rows = self.rows(lower, upper)[:, None]
            self.add(rows, self.flow[index].index)
            if self.layout.overflows(index):
                self.add(rows, piecewise.index[:, count:], -1.0)
            return rows

        if self.layout.overflows(index) and np.isfinite(outlet.capacity.daily).any():
            bound(-np.inf, self.layout.net.most[:, index] * seconds)
        if outlet.rating is not None:
            passes = np.interp(piecewise.edges[:, : count + 1], *outlet.rating) * seconds[:, None]
            rows = bound(passes[:, 0] if outlet.free else -np.inf, passes[:, 0])
            self.add(rows, piecewise.index[:, :count], -_chords(passes, piecewise))

    def _river(self, node: int) -> None:
        """The limits on all that goes down the river."""
        if limits := self.layout.on_flow(node, None):
            now = self.course.river[:, node] * self.seconds
            rows = self.rows(0.0 * now, 0.0)[:, None]
            self.add(rows, self._ladder(now, self.layout.flood, limits).index, -1.0)
            for index in self.system.outlets_of(node, "plant", "spillway"):
                self.add(rows, self.flow[index].index)

    def _revenue(self, index: int, frozen: bool) -> None:
        plant, piecewise, course = self.layout.plants[index], self.flow[index], self.course
        head, by_storage, by_outflow = plant.head(course, self.span)
        earned = plant.per_metre(piecewise.edges / self.seconds[:, None])
        piecewise.segments.gain += head[:, None] * _chords(earned, piecewise)
        if frozen:
            return
        node, now = plant.plant.source, plant.per_metre(course.flow[:, [index]])[:, 0]
        half = now * by_storage / 2  # a storage ends one step and starts the next
        gain = half + np.append(half[1:], 0.0)
        lake, count = self._water[node]
        lake.segments.gain[:, :count] += gain[:, None]
        for outlet in self.system.outlets_of(node, "plant", "spillway"):
            self.flow[outlet].segments.gain += (now * by_outflow / self.seconds)[:, None]
        self.constant -= gain @ course.storage[1:, node] + now * by_outflow @ course.river[:, node]


def _chords(values: np.ndarray, piecewise: PiecewiseLinear) -> np.ndarray:
    """The slope along each rung, of something known at the edges."""
    widths = piecewise.widths[:, : values.shape[1] - 1]
    return np.divide(np.diff(values), widths, out=np.zeros(widths.shape), where=widths > 0)
