"""The outcomes of a sweep, laid out on its axes."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.compare import BASELINE, CEILING
from reservoir_lab.evaluation.cross_validation import scoring_name
from reservoir_lab.evaluation.notes import exceeds
from reservoir_lab.evaluation.ratios import RATIOS, both_ratios
from reservoir_lab.evaluation.sweeps.grid import ParameterGrid
from reservoir_lab.evaluation.sweeps.runs import AMOUNTS, SIZES, Outcome, SweptCase

FLAGS = ("foresight", "in_sample", "done")
BOUNDS = {"baseline": BASELINE, "ceiling": CEILING}
RESERVED = {*AMOUNTS, *RATIOS, *FLAGS, *SIZES, *BOUNDS, "method", "precision", "year"}
RESERVED |= {"annual", "error", "sources"}


def check_axes(grid: ParameterGrid) -> None:
    """Refuse an axis that has the name of one of the dataset's own variables."""
    for name in RESERVED.intersection(grid.axes):
        raise InputError(f"An axis cannot be called {name!r}: the sweep has its own use for that.")


def assemble(
    grid: ParameterGrid, cases: list[SweptCase], known: Mapping[str, Outcome], in_sample: bool
) -> xr.Dataset:
    """Lay the `known` outcomes out as a dataset. `cases` has one for each point of the grid."""
    years = sorted({year for case in cases for year in case.years})
    columns, notes = grid.columns(), [note for case in cases for note in case.notes]
    shape = len(cases), len(columns)
    figures = np.full((*shape, len(AMOUNTS + RATIOS)), np.nan)
    flags, errors = np.zeros((*shape, len(FLAGS)), bool), np.full(shape, "", object)
    annual = np.full((*shape, len(years)), np.nan)
    bounds = np.full((len(BOUNDS), len(cases), len(years)), np.nan)

    for n, case in enumerate(cases):
        if case.error:
            errors[n] = case.error
            continue
        own = np.searchsorted(years, case.years)
        for k, name in enumerate(BOUNDS.values()):
            outcome = known.get(case.key(name, in_sample), Outcome())
            bounds[k, n, own] = outcome.benefits or np.nan
            notes += [f"Some runs have no Eff. {outcome.error}"] * bool(outcome.error)
        for c, method in enumerate(columns):
            outcome = known.get(case.key(method, in_sample), Outcome())
            errors[n, c] = outcome.error
            if outcome.benefits:
                annual[n, c, own] = outcome.benefits
                scores = both_ratios(annual[n, c, own], *bounds[:, n, own])
                figures[n, c] = *outcome.amounts, *scores.values()
                flags[n, c] = outcome.foresight, outcome.in_sample, True

    by_run = {**grid.axes, "method": list(grid.methods)}
    by_run |= {"precision": grid.precision} if grid.precision else {}
    coords = {**by_run, "year": years}

    def on(values: np.ndarray, *axes: str) -> tuple[tuple[str, ...], np.ndarray]:
        return axes, values.reshape([len(coords[axis]) for axis in axes])

    sizes = np.array([case.sizes for case in cases])
    dataset = xr.Dataset(
        {
            **{name: on(figures[..., k], *by_run) for k, name in enumerate(AMOUNTS + RATIOS)},
            **{name: on(flags[..., k], *by_run) for k, name in enumerate(FLAGS)},
            "error": on(errors, *by_run),
            "annual": on(annual, *by_run, "year"),
            **{name: on(bounds[k], *grid.axes, "year") for k, name in enumerate(BOUNDS)},
            **{name: on(sizes[:, k], *grid.axes) for k, name in enumerate(SIZES)},
            "sources": on(np.array([case.sources for case in cases], object), *grid.axes),
        },
        coords,
    )
    return with_loss(dataset).assign_attrs(
        case=grid.case.name,
        currency=" or ".join(dict.fromkeys(case.currency for case in cases if not case.error)),
        scoring=scoring_name(in_sample),
        notes="\n".join(dict.fromkeys(notes)),
    )


def with_loss(dataset: xr.Dataset) -> xr.Dataset:
    """With each run's `loss` against perfect foresight, and whether it `beats_perfect`."""
    baseline, ceiling = (dataset[name].mean("year") for name in BOUNDS)
    beats = xr.apply_ufunc(exceeds, dataset.benefit, baseline, ceiling)
    added = {"loss": -(dataset.benefit - ceiling), "beats_perfect": beats}
    return dataset.assign({name: x for name, x in added.items() if name not in dataset.dims})
