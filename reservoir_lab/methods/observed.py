"""`observed`: the real operation, replayed through the same simulator as every other method."""

from typing import Literal

import numpy as np
from typing_extensions import override

from reservoir_lab.errors import InputError
from reservoir_lab.model.calendar import Timeline
from reservoir_lab.model.units import DAY, HM3, figure
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Policy, Run, State, Toward
from reservoir_lab.simulation.result import Result

Follow = Literal["release", "storage"]
CLOSED = 1e-4  # of the inflow: a smaller error of the balance is not worth a remark


def observed(case: Case, *, follow: Follow | None = None) -> "Replay":
    """Replay how the reservoirs were really operated, from their `observed` records.

    A real record never balances exactly, so a replay can match the release or the storage, but
    not both. The notes of the result say how well it matches the other, and what is missing.

    Parameters
    ----------
    case : Case
        Each reservoir with storage needs an `observed` record.
    follow : {"release", "storage"}, optional
        What to match. By default it is the release, if that is recorded.

    Returns
    -------
    Policy
    """
    for index, node in enumerate(case.system.nodes):
        if node.capacity and index not in case.observed:
            raise InputError(f"observed needs a record of every reservoir. {node.name} has none.")
    lakes = {n: x for n, x in case.observed.items() if case.system.nodes[n].capacity}
    follow = follow or ("release" if all(x.release for x in lakes.values()) else "storage")
    for index, operation in lakes.items():
        if getattr(operation, follow) is None:
            raise InputError(f"observed: {case.reservoirs[index]}.observed has no `{follow}`.")
    return Replay(case, follow)


class Replay(Policy):
    """The policy of `observed`. It decides nothing: each step is read from the record.

    Attributes
    ----------
    case : Case
        The case whose records it follows.
    follow : {"release", "storage"}
    """

    learns = False

    def __init__(self, case: Case, follow: Follow) -> None:
        self.case, self.follow, self.forecaster = case, follow, self._recorded

    @override
    def __call__(self, state: State) -> np.ndarray | Toward:
        assert state.forecast is not None
        return state.forecast if self.follow == "release" else Toward(*[state.forecast] * 2)

    @override
    def check_case(self, case: Case) -> list[str]:
        if case.reservoirs != self.case.reservoirs:
            raise InputError(f"{self.name} has the records of other reservoirs.")
        return []

    def _recorded(self, run: Run) -> np.ndarray:
        """(steps, traces, nodes). A junction passes on what reaches it."""
        found = np.zeros(run.inflow.shape)
        for node in (n for n in self.case.observed if run.system.nodes[n].capacity):
            for year in np.unique(run.year[0]):
                own = run.year[0] == year
                steps = run.timeline.in_years(run.year[:, own.argmax()])
                found[:, own, node] = self._of_node(node, steps)[:, None]
        return found

    def _of_node(self, node: int, steps: Timeline) -> np.ndarray:
        operation = self.case.observed[node]
        by_release = self.follow == "release"
        values = operation.releases(steps) if by_release else operation.storages(steps.end)
        if len(unknown := steps.start[np.isnan(values)].astype("M8[D]")):
            raise InputError(
                f"observed: the {self.follow} of {self.case.reservoirs[node]} is not recorded in "
                f"{len(unknown):,} steps, from {unknown[0]} to {unknown[-1]}. Set time.years to "
                "years that the record covers."
            )
        return values

    @override
    def notes_on(self, result: Result) -> list[str]:
        lakes = (n for n in self.case.observed if result.case.system.nodes[n].capacity)
        return [note for node in lakes for note in self._match(result, node)]

    def _match(self, result: Result, node: int) -> list[str]:
        """How well the replay matches the record, and what would close the record's balance."""
        operation, steps, run = self.case.observed[node], result.timeline, result.trajectory
        lake, notes = result.case.system.nodes[node], []
        start, end = run.start[:, 0, node], run.end[:, 0, node]
        release, recorded = result.accounts.release[:, 0, node], operation.releases(steps)
        if (differs := np.abs(release - recorded) > 1e-6 * np.abs(release).mean()).any():
            why = (
                "which closes the balance"
                if self.follow == "storage"
                else "because the lake is full or empty, or its outlets cannot pass it"
            )
            error = np.abs(release - recorded)[differs].mean()
            notes.append(
                f"The release of {lake.name} differs from the record in {differs.sum():,} of "
                f"{len(steps):,} steps, by {figure(error)} m³/s on average, {why}."
            )
        storage = operation.storages(steps.end)
        if (known := ~np.isnan(storage)).any():
            error = np.abs(end - storage)[known]
            notes.append(
                f"The replayed storage of {lake.name} differs from the recorded storage by "
                f"{figure(error.mean() / HM3)} hm³ on average "
                f"({100 * error.mean() / lake.capacity:.1f} % of the capacity), and by "
                f"{figure(error.max() / HM3)} hm³ at most."
            )
        # What reached the lake, less evaporation, against what the record accounts for.
        gained = end - start + release * steps.seconds
        lost = gained - recorded * steps.seconds - (storage - operation.storages(steps.start))
        if (known := ~np.isnan(lost)).any() and gained[known].sum() > 0:
            yearly = lost[known].sum() / steps.seconds[known].sum() * 365.25 * DAY / HM3
            notes.append(_closure(lake.name, yearly, lost[known].sum() / gained[known].sum()))
        return notes


def _closure(name: str, yearly: float, share: float) -> str:
    if abs(share) < CLOSED:
        return f"The recorded water balance of {name} closes."
    what, cause = (
        ("loss", "evaporation, seepage or a diversion")
        if share > 0
        else ("gain", "rain on the lake or an ungauged stream")
    )
    return (
        f"The recorded water balance of {name} closes with a further {what} of "
        f"{figure(abs(yearly))} hm³ a year, or {100 * abs(share):.2f} % of the inflow. That may be "
        f"{cause} that the case does not have, or the error of the gauges."
    )
