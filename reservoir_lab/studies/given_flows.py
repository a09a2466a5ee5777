"""The recent flows and the forecast that are given for a study of the days ahead."""

import re
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io import usgs
from reservoir_lab.io.case import schema
from reservoir_lab.io.case.load import origin_of, reader_of, reading_options
from reservoir_lab.io.case.values import at
from reservoir_lab.io.series.shared_options import Reader, share_out
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Timeline, last_day
from reservoir_lab.simulation.case import Case
from reservoir_lab.studies.present import by_node

FAR_ABOVE = 3  # times
STALE_DAYS = 2  # the latest flow may be this old
_OF_DATES = re.compile(r"\(\d[\d,]*\): ")  # a note that counts and lists dates


def _by_river(
    case: Case, what: str, given: Any, of_all: bool = False
) -> dict[int, tuple[Any, float]]:
    """Each node's flows, and its scale. Nodes that share a record share what is given for it.

    What is given with no name needs a case with one river, unless it may be `of_all`.
    """
    specs = (reservoir.inflow for reservoir in schema.check(origin_of(case).document).reservoir)
    fed = {node: spec for node, spec in enumerate(specs) if spec}
    river = {node: spec.model_dump_json(exclude={"scale"}) for node, spec in fed.items()}
    named = by_node(case, what, given)
    if not named and given is not None:
        if (
            len(firsts := {x: case.reservoirs[n] for n, x in reversed(river.items())}) > 1
            and not of_all
        ):
            example = "; ".join(f"{name}=…" for name in reversed(firsts.values()))
            raise InputError(f'{what}: this case has several rivers. Name each: "{example}".')
        named = dict.fromkeys(fed, given)
    if dry := [case.reservoirs[node] for node in named if node not in fed]:
        raise InputError(f"{what}: {dry[0]} has no inflow of its own.")
    shared = {river[node]: flows for node, flows in named.items()}
    return {n: (named.get(n, shared[x]), fed[n].scale) for n, x in river.items() if x in shared}


def rivers_without(case: Case, nodes: Container[int]) -> list[str]:
    """Name the reservoirs that have an inflow of their own, and are not among `nodes`."""
    return [case.reservoirs[n] for n, x in enumerate(case.records) if x and n not in nodes]


class GivenFlows(NamedTuple):
    """The recent and forecast flows that the user gave, in m³/s, with the case's scales applied."""

    recent: dict[int, np.ndarray]  # by node: the latest steps, which end with the present one
    forecast: np.ndarray | None  # (steps, members, nodes)
    weights: np.ndarray  # the probability of each member
    notes: list[str]

    def describe_forecast(self) -> str:
        """Say how many members the forecast has, and how they are weighted."""
        how = "by their weights" if np.ptp(self.weights) else "all equally likely"
        return f"the forecast's {len(self.weights)} members, {how}"


def read_flows(
    case: Case,
    steps: Timeline,
    moment: np.datetime64,
    *,
    recent: Any,
    ensemble: Any,
    reading: Mapping[str, Any],
    window: int = 1,
    needed: Container[int] | None = None,
) -> GivenFlows:
    """Read the arguments of `advise` that hold flows. `window` steps of recent flow are kept.

    If only some nodes are `needed` in a forecast, any others that it leaves out are NaN there.
    """
    recents, ensembles = _by_river(case, "recent", recent), _by_river(case, "ensemble", ensemble)
    scales = {n: scale for n, (_, scale) in (recents | ensembles).items() if scale != 1}
    listed = ", ".join(f"{case.reservoirs[n]} {scale:g}" for n, scale in scales.items())
    note = f"The gauge's flows were multiplied by the case's scales: {listed}."
    notes = [note] if scales else []
    typed = {n: x for n, (flows, _) in recents.items() if (x := _typed(flows, moment))}
    files = {("recent", n): flows for n, (flows, _) in recents.items() if n not in typed}
    files |= {("ensemble", n): flows for n, (flows, _) in ensembles.items()}
    found, fetching = _read_files(case, files, reading)
    notes += fetching
    for (role, _), own in found.items():
        name = "The forecast" if role == "ensemble" else "The file of recent flows"
        notes += [f"{name} states no unit, and was read in {own.unit}."] * (not own.stated_unit)
        if role == "ensemble":
            notes += [f"{name}: {note}" for note in own.notes]
        else:  # what happened long ago in a gauge's record does not matter today
            notes += [f"{name}: {x}" for x in own.notes if not _OF_DATES.search(x)]

    latest = {}
    for node, (_, scale) in recents.items():
        with at(f"recent, {case.reservoirs[node]}"):
            record = typed.get(node) or found["recent", node].filled()[0]
            latest[node] = scale * _latest_steps(record, steps, moment, window, fetching)
            notes += _about_size(case, node, "Today's inflow", latest[node][-1])
    notes = list(dict.fromkeys(notes))
    if not ensembles:
        return GivenFlows(latest, None, np.empty(0), notes)

    optional = [n for n, x in enumerate(case.records) if x and needed and n not in needed]
    if lacking := rivers_without(case, [*ensembles, *optional]):
        raise InputError(f"ensemble: every river needs one, and {lacking[0]} has none.")
    inflows, weights = {}, found["ensemble", min(ensembles)].weights
    for node, (_, scale) in ensembles.items():
        with at(f"ensemble, {case.reservoirs[node]}"):
            own = found["ensemble", node]
            if own.weights.shape != weights.shape or not np.allclose(own.weights, weights):
                raise InputError("every river needs the same members, with the same weights.")
            scaled = [member.filled()[0].scaled(scale) for member in own.members]
            inflows[node] = _on_steps(scaled, weights, steps, latest.get(node, np.empty(0)))
    forecast = np.zeros((min(map(len, inflows.values())), len(weights), len(case.records)))
    forecast[..., optional] = np.nan
    for node, inflow in inflows.items():
        forecast[..., node] = inflow[: len(forecast)]
        notes += _about_size(case, node, "The forecast's mean", inflow.mean())
    return GivenFlows(latest, forecast, weights, notes)


def _about_size(case: Case, node: int, what: str, flow: float) -> list[str]:
    """A flow far above all of the record is most often in another unit."""
    highest = case.inflow[:, node].max()
    note = f"{what} is {flow / max(highest, 1e-9):,.0f} times the record's highest. Check its unit."
    return [note] if flow > FAR_ABOVE * highest > 0 else []


def _typed(recent: Any, moment: np.datetime64) -> Record | None:
    """Daily flows that are typed out, such as "48 m3/s, 55 m3/s". None for anything else."""
    typed = [x.strip() for x in recent.split(",")] if isinstance(recent, str) else []
    if not (typed and units.is_of_kind(typed[-1], "flow")):
        return None
    edges = moment.astype("M8[D]") + np.arange(1 - len(typed), 2).astype("m8[D]")
    with at("recent"):
        return Record(
            edges.astype("M8[s]"), np.array([units.quantity(x, "flow") for x in typed]), ""
        )


def _read_files(
    case: Case, files: dict[tuple[str, int], Any], reading: Mapping[str, Any]
) -> tuple[dict[tuple[str, int], Any], tuple[str, ...]]:
    """Read the file of each role and node with its own options. Notes tell of failed fetches."""
    own: dict[tuple[str, int], dict[str, str]] = {key: {} for key in files}
    shared = {key: x for key, x in reading.items() if x is not None}
    for key in [key for key in shared if key.startswith(("recent_", "ensemble_"))]:
        (role, _, option), given = key.partition("_"), shared.pop(key)
        if not any(x == role for x, _ in files):
            raise InputError(f"{key}: this is an option of the `{role}` file, and none is given.")
        for node, (value, _) in _by_river(case, key, given, of_all=True).items():
            own.get((role, node), {})[option] = value
    reading_options(shared)

    readers: dict[tuple[str, int], Reader] = {}
    notes: list[str] = []
    for (role, node), file in files.items():
        if role == "recent" and isinstance(file, str) and usgs.is_gauge(file):
            with at(f"recent, {case.reservoirs[node]}"):
                file, _, fetching = usgs.daily_flow(file, usgs.LATEST_DAYS)
            notes += fetching
        kind = "flows" if role == "recent" else role
        readers[role, node] = reader_of(file, kind, **own[role, node])
    inflows = (x.inflow for x in schema.check(origin_of(case).document).reservoir if x.inflow)
    used = {key for x in inflows for key, value in shared.items() if getattr(x, key) == value}
    found = {}
    for (role, node), options in share_out(readers, shared, used).items():
        with at(f"{role}, {case.reservoirs[node]}"):
            found[role, node] = readers[role, node](options)
    return found, tuple(notes)


def _latest_steps(
    record: Record, steps: Timeline, moment: np.datetime64, window: int, notes: tuple[str, ...]
) -> np.ndarray:
    """The inflow of up to `window` steps, ending with the present. The latest value is held."""
    known = (record.edges[:-1] <= moment) & ~np.isnan(record.values)
    if not known.any() or record.edges[1:][known][-1] + np.timedelta64(STALE_DAYS, "D") < moment:
        need = f"The recent flows must reach to within {STALE_DAYS} days of"
        raise InputError(" ".join([need, f"{moment.astype('M8[D]')}.", *notes]))
    length = steps.end[0] - steps.start[0]
    edges = steps.end[0] - length * np.arange(window, -1, -1)
    starts = record.edges[:-1][known]
    held = Record(
        np.array([min(edges[0], starts[0]), *starts[1:], edges[-1]], "M8[s]"),
        record.values[known],
        "",
    )
    return held.means(edges)


def _on_steps(
    members: list[Record], weights: np.ndarray, steps: Timeline, known: np.ndarray
) -> np.ndarray:
    """(steps, members), as far as all members reach. Until they begin, today's flow holds."""
    opens, closes = max(x.edges[0] for x in members), min(x.edges[-1] for x in members)
    waiting, reached = int((steps.start < opens).sum()), int((steps.end <= closes).sum())
    in_time = waiting == 0 or (len(known) and opens <= steps.end[0] + np.timedelta64(1, "D"))
    if reached <= waiting or not in_time:
        raise InputError(
            f"it runs from {opens.astype('M8[D]')} to {last_day(closes)}. It must "
            f"hold a whole step, and begin by {steps.start[0].astype('M8[D]')}, or a day later "
            "with `recent` flows."
        )
    edges = np.append(steps.start[waiting:reached], steps.end[reached - 1])
    inflow = np.empty((reached, len(members)))
    inflow[waiting:] = np.column_stack([member.means(edges) for member in members])
    if np.isnan(inflow[waiting:]).any():
        raise InputError("a member has a long gap.")
    inflow[: max(waiting, 1)] = known[-1] if len(known) else inflow[0] @ weights
    return inflow
