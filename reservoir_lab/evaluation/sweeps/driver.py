"""Running a sweep: plan it, take up what is saved, make the rest, and save as it goes."""

import os
import time
from collections.abc import Generator, Iterable, Iterator, Mapping, MutableMapping
from contextlib import closing
from pathlib import Path
from typing import Any

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.compare import BASELINE, CEILING, Method
from reservoir_lab.evaluation.cross_validation import blocks
from reservoir_lab.evaluation.sweeps import dataset, stored, workers
from reservoir_lab.evaluation.sweeps.grid import ParameterGrid
from reservoir_lab.evaluation.sweeps.result import Sweep
from reservoir_lab.evaluation.sweeps.runs import Outcome, Site
from reservoir_lab.io.case.values import at
from reservoir_lab.io.text import check_writable
from reservoir_lab.methods import fitting
from reservoir_lab.simulation.case import Case

SAVE_EVERY = 2.0  # seconds, at the least
SAVING_SHARE = 0.05  # of the time, at the most


def sweep(
    case: Case,
    methods: Iterable[Method] | Method,
    over: Mapping[str, Any] | None = None,
    *,
    precision: Iterable[float] | None = None,
    rivers: Any = None,
    in_sample: bool = False,
    out: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    threads: int | None = None,
    **reading: str | None,
) -> Sweep:
    """Score each method on every combination of settings, rivers and forecast precision.

    `over` gives keys of the case file their values: `{"harris.capacity": ["2 BCF", "20 BCF"]}`.
    An axis may also name sets of settings: `{"size": {"small": {...}, "big": {...}}}`.
    Each `precision` takes the place of F in "F/F/F" or "sdp:precision=F". Each of the `rivers` is
    what `load` takes as `inflow`, and `reading` is the options of `inspect` for them.

    `out`, a .nc file, is saved as the work goes on, and the same call resumes from it.
    `scheduler` is the address of a Dask cluster, or a client. Without it, `threads` do the work.
    """
    if threads is not None and (
        scheduler is not None or not isinstance(threads, int) or threads < 1
    ):
        raise InputError("`threads` is a whole number from 1 up, for a sweep with no `scheduler`.")
    path = None if out is None else Path(out).expanduser()
    if path:
        check_writable(path, (".nc",))
    plan = RunQueue(ParameterGrid(case, methods, over, precision, rivers, **reading), in_sample)
    if path and path.exists():
        with at(str(path)):
            plan.resume(stored.finished_runs(path))

    due, began = 0.0, False
    try:
        with closing(plan.steps(scheduler, threads)) as steps:
            for _ in steps:
                began = True
                if path and (now := time.monotonic()) >= due:
                    plan.result().write(path)
                    due = now + max(SAVE_EVERY, (time.monotonic() - now) / SAVING_SHARE)
    finally:
        result = plan.result()
        if path and began:
            result.write(path)
    if not result.dataset.done.any():
        raise InputError(f"Every run failed. The first: {result.failures.iloc[0]}")
    return result


class RunQueue:
    """The runs that a grid needs. Those that have the same key are made once."""

    def __init__(
        self,
        grid: ParameterGrid,
        in_sample: bool,
        known: MutableMapping[str, Outcome] | None = None,
    ) -> None:
        """`known` may hold the outcomes of other sweeps, and is added to."""
        dataset.check_axes(grid)
        self.grid, self.in_sample, self.known = grid, in_sample, {} if known is None else known
        self.methods: list[Method] = list(dict.fromkeys([CEILING, BASELINE, *grid.columns()]))
        self.sites: list[Site] = []
        # A mistake that would fail everywhere is refused now, and not after hours of other work.
        doubts = dict.fromkeys((x for x in grid.columns() if not callable(x)), "")
        for point in work.progress(grid.points(), "cases"):
            work.checkpoint()
            try:
                case = grid.case_at(point)
                self.sites.append(Site.of(case))
            except InputError as error:
                self.sites.append(Site(error=str(error)))
            else:
                doubts = {x: why for x in doubts if (why := self._refusal(case, x))}
        if all(site.error for site in self.sites):
            raise InputError(self.sites[0].error)
        for why in doubts.values():
            raise InputError(why)

    def _refusal(self, case: Case, method: Any) -> str:
        try:
            if fitting.find(method, case).learns and not self.in_sample:
                blocks(case)
        except InputError as error:
            return str(error)
        return ""

    def _runs(self, site: Site) -> dict[str, Method]:
        runs: dict[str, Method] = {}
        for method in [] if site.error else self.methods:
            runs.setdefault(site.key(method, self.in_sample), method)
        return runs

    def resume(self, saved: Mapping[str, Outcome]) -> None:
        """A grid may grow between sittings, but no finished run is thrown away."""
        ours = {key: x for site in self.sites for key, x in self._runs(site).items()}
        if others := len(saved.keys() - ours.keys()):
            raise InputError(
                f"{others} of its {len(saved)} runs are not of this sweep: the case, its data, the "
                "grid, the scoring or the release has changed. Choose another name, or delete it."
            )
        # A function of the user's may have been edited since, and so runs again.
        self.known.update({key: x for key, x in saved.items() if isinstance(ours[key], str)})

    def steps(
        self, scheduler: Any = None, threads: int | None = None
    ) -> Generator[tuple[int, int], None, None]:
        """Make the missing runs, as a generator of how many are finished and how many there are."""
        keys = {key for site in self.sites for key in self._runs(site)}
        missing = {key for key in keys if key not in self.known}
        finished = len(keys) - len(missing)
        if not missing:
            yield finished, len(keys)
            return
        if scheduler is None:
            pool = workers.on_threads(threads or work.THREADS)
        else:
            pool = workers.on_cluster(scheduler)
        with pool as crew, work.bar("sweep", len(keys), finished) as bar:
            yield finished, len(keys)
            with closing(workers.outcomes(crew, self._tasks(missing))) as batches:
                for batch in batches:
                    self.known.update(batch)
                    finished += len(batch)
                    bar.update(len(batch))
                    yield finished, len(keys)

    def _tasks(self, missing: set[str]) -> Iterator[tuple[str, workers.Task]]:
        for point, site in zip(self.grid.points(), self.sites, strict=True):
            if wanted := {key: x for key, x in self._runs(site).items() if key in missing}:
                missing.difference_update(wanted)
                case = self.grid.case_at(point)
                yield from ((key, (case, x, self.in_sample)) for key, x in wanted.items())

    def result(self) -> Sweep:
        keys = (key for site in self.sites for key in self._runs(site))
        known = {key: self.known[key] for key in keys if key in self.known}
        laid_out = dataset.assemble(self.grid, self.sites, known, self.in_sample)
        return Sweep(self.grid.case, laid_out, known)
