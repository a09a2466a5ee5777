"""Running a sweep: plan it, take up what is saved, make the rest, and save as it goes."""

import os
import time
import warnings
from collections.abc import Generator, Iterable, Iterator, Mapping, MutableMapping
from contextlib import closing, nullcontext, suppress
from itertools import count
from pathlib import Path
from typing import Any

from reservoir_lab import work
from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.compare import BASELINE, CEILING, AnyMethod, Methods, check_method
from reservoir_lab.evaluation.sweeps import dataset, stored, workers
from reservoir_lab.evaluation.sweeps.grid import ParameterGrid
from reservoir_lab.evaluation.sweeps.result import Sweep
from reservoir_lab.evaluation.sweeps.runs import Outcome, SweptCase
from reservoir_lab.io.case.load import input_files
from reservoir_lab.io.case.values import at
from reservoir_lab.io.drafts import check_not_input
from reservoir_lab.io.text import check_writable
from reservoir_lab.simulation.case import Case

SAVE_EVERY = 2.0  # seconds, at the least
SAVING_SHARE = 0.05  # of the time, at the most


def sweep(
    case: Case,
    methods: Methods,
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
    """Score each method on every combination of settings, rivers and forecast precisions.

    Parameters
    ----------
    case : Case
        The case to vary.
    methods : str, Tuned, Policy or callable, or a list or a dict of them
        As in `compare`.
    over : mapping, optional
        The axes. Each gives a key of the case file its values, as in
        ``{"harris.capacity": ["2 BCF", "20 BCF"]}``, or names sets of settings, as in
        ``{"size": {"small": {...}, "big": {...}}}``.
    precision : iterable of float, optional
        Forecast precisions, as R² from 0 to 1. Each takes the place of the F in methods such as
        "F/F/F" and "ensemble:precision=F".
    rivers : iterable or mapping, optional
        Records that take the place of the case's own, each as `load` takes `inflow`. The keys of
        a mapping are their names.
    in_sample : bool, default False
        Whether to score on the years of the fit, as in `compare`.
    out : str or path, optional
        A NetCDF file (.nc) that is saved as the work goes on. The same call resumes from it.
    scheduler : str, Dask cluster or Dask client, optional
        The cluster to run on, or its address. By default, threads of this process do the work.
    threads : int, optional
        The number of threads, where there is no `scheduler`. The default depends on the cores.
    **reading
        The options of `inspect`, for `rivers`, such as `column` and `unit`.

    Returns
    -------
    Sweep
        A run that fails is listed in its `failures`, and does not stop the others.

    Examples
    --------
    >>> sizes = {"harris.capacity": ["2 BCF", "10 BCF", "20 BCF"]}
    >>> found = rl.sweep(rl.load("harris"), ["rco", "sdp"], sizes)
    >>> efficiency = found.dataset.eff
    """
    if threads is not None and (
        scheduler is not None or not isinstance(threads, int) or threads < 1
    ):
        raise InputError("`threads` is a whole number from 1 up, for a sweep with no `scheduler`.")
    path = None if out is None else Path(out).expanduser()
    if path:
        check_writable(path, (".nc",))
    queue = RunQueue(ParameterGrid(case, methods, over, precision, rivers, **reading), in_sample)
    if path and path.exists():
        check_not_input(path, queue.inputs)
        with at(str(path)):
            queue.resume(stored.finished_runs(path))

    due, began = 0.0, False
    try:
        with closing(queue.steps(scheduler, threads)) as steps:
            for _ in steps:
                if path and (now := time.monotonic()) >= due:
                    # A bad name fails at once. Later, a program may have the file open for a time.
                    with suppress(InputError) if began else nullcontext():
                        queue.result().write(path)
                    began = True
                    due = now + max(SAVE_EVERY, (time.monotonic() - now) / SAVING_SHARE)
    finally:
        result = queue.result()
        if path and began:
            _write_at_end(result, path)
    if not result.dataset.done.any():
        raise InputError(f"Every run failed. The first: {result.failures.iloc[0]}")
    return result


def _write_at_end(result: Sweep, path: Path) -> None:
    """Windows replaces no file that another program has open. That must not cost the runs."""
    try:
        result.write(path)
    except InputError as error:
        names = (path.with_stem(f"{path.stem}-{n}") for n in count(2))
        result.write(spare := next(name for name in names if not name.exists()))
        warnings.warn(f"{error} The sweep is saved as {spare}.", stacklevel=3)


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
        self.methods: list[AnyMethod] = list(dict.fromkeys([CEILING, BASELINE, *grid.columns()]))
        self.cases: list[SweptCase] = []
        self.inputs: set[Path] = set()  # the files that its cases read
        # A mistake that would fail everywhere is refused now, and not after hours of other work.
        refusals = dict.fromkeys(grid.columns(), "")
        for point in work.progress(grid.points(), "cases"):
            work.checkpoint()
            try:
                case = grid.case_at(point)
                self.cases.append(SweptCase.of(case))
                self.inputs.update(input_files(case))
            except InputError as error:
                self.cases.append(SweptCase(error=str(error)))
            else:
                refusals = {x: why for x in refusals if (why := self._refusal(case, x))}
        if all(swept.error for swept in self.cases):
            raise InputError(self.cases[0].error)
        for why in refusals.values():
            raise InputError(why)

    def _refusal(self, case: Case, method: AnyMethod) -> str:
        try:
            check_method(case, method, self.in_sample)
        except InputError as error:
            return str(error)
        return ""

    def _runs(self, swept: SweptCase) -> dict[str, AnyMethod]:
        runs: dict[str, AnyMethod] = {}
        for method in [] if swept.error else self.methods:
            runs.setdefault(swept.key(method, self.in_sample), method)
        return runs

    def _all_runs(self) -> dict[str, AnyMethod]:
        return {key: x for swept in self.cases for key, x in self._runs(swept).items()}

    def resume(self, saved: Mapping[str, Outcome]) -> None:
        """Take up saved runs. The grid may have grown since, but must still have every one."""
        ours = self._all_runs()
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
        keys = self._all_runs()
        missing = {key for key in keys if key not in self.known}
        finished = len(keys) - len(missing)
        if not missing:
            yield finished, len(keys)
            return
        if scheduler is None:
            context = workers.on_threads(threads or work.THREADS)
        else:
            context = workers.on_cluster(scheduler)
        with context as pool, work.bar("sweep", len(keys), finished) as bar:
            yield finished, len(keys)
            with closing(workers.outcomes(pool, self._tasks(missing))) as batches:
                for batch in batches:
                    self.known.update(batch)
                    finished += len(batch)
                    bar.update(len(batch))
                    yield finished, len(keys)

    def _tasks(self, missing: set[str]) -> Iterator[tuple[str, workers.Task]]:
        for point, swept in zip(self.grid.points(), self.cases, strict=True):
            if wanted := {key: x for key, x in self._runs(swept).items() if key in missing}:
                missing.difference_update(wanted)
                case = self.grid.case_at(point)
                yield from ((key, (case, x, self.in_sample)) for key, x in wanted.items())

    def result(self) -> Sweep:
        """The sweep, as far as it has come."""
        known = {key: self.known[key] for key in self._all_runs() if key in self.known}
        laid_out = dataset.assemble(self.grid, self.cases, known, self.in_sample)
        return Sweep(self.grid.case, laid_out, known, tuple(self.inputs))
