"""The outcomes of a sweep, laid out on its axes."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from reservoir_lab.errors import InputError
from reservoir_lab.evaluation import ratios, remarks
from reservoir_lab.evaluation.compare import BASELINE, CEILING
from reservoir_lab.evaluation.sweeps.grid import ParameterGrid
from reservoir_lab.evaluation.sweeps.runs import AMOUNTS, SIZES, Outcome, Site

RATIOS = ("pr", "pr_low", "pr_high", "eff", "eff_low", "eff_high")
FLAGS = ("foresight", "in_sample", "done")
BOUNDS = {"baseline": BASELINE, "ceiling": CEILING}
RESERVED = {*AMOUNTS, *RATIOS, *FLAGS, *SIZES, *BOUNDS, "method", "precision", "year"}
RESERVED |= {"annual", "error", "sources"}


def check_axes(grid: ParameterGrid) -> None:
    for name in RESERVED.intersection(grid.axes):
        raise InputError(f"An axis cannot be called {name!r}: the sweep has its own use for that.")


def assemble(
    grid: ParameterGrid, sites: list[Site], known: Mapping[str, Outcome], in_sample: bool
) -> xr.Dataset:
    """`sites` has one for each point of the grid. A run that is not `known` is still to come."""
    years = sorted({year for site in sites for year in site.years})
    columns, notes = grid.columns(), [note for site in sites for note in site.notes]
    shape = len(sites), len(columns)
    figures = np.full((*shape, len(AMOUNTS + RATIOS)), np.nan)
    flags, errors = np.zeros((*shape, len(FLAGS)), bool), np.full(shape, "", object)
    annual = np.full((*shape, len(years)), np.nan)
    bounds = np.full((len(BOUNDS), len(sites), len(years)), np.nan)

    for n, site in enumerate(sites):
        if site.error:
            errors[n] = site.error
            continue
        own = np.searchsorted(years, site.years)
        for k, name in enumerate(BOUNDS.values()):
            outcome = known.get(site.key(name, in_sample), Outcome())
            bounds[k, n, own] = outcome.benefits or np.nan
            notes += [f"Some runs have no Eff. {outcome.error}"] * bool(outcome.error)
        for c, method in enumerate(columns):
            outcome = known.get(site.key(method, in_sample), Outcome())
            errors[n, c] = outcome.error
            if outcome.benefits:
                annual[n, c, own] = outcome.benefits
                figures[n, c] = (
                    *outcome.amounts,
                    *_ratios(annual[n, c, own], *bounds[:, n, own]),
                )
                flags[n, c] = outcome.foresight, outcome.in_sample, True

    by_run = {**grid.axes, "method": list(grid.methods)}
    by_run |= {"precision": grid.precision} if grid.precision else {}
    coords = {**by_run, "year": years}

    def on(values: np.ndarray, *axes: str) -> tuple[tuple[str, ...], np.ndarray]:
        return axes, values.reshape([len(coords[axis]) for axis in axes])

    sizes = np.array([site.sizes for site in sites])
    dataset = xr.Dataset(
        {
            **{name: on(figures[..., k], *by_run) for k, name in enumerate(AMOUNTS + RATIOS)},
            **{name: on(flags[..., k], *by_run) for k, name in enumerate(FLAGS)},
            "error": on(errors, *by_run),
            "annual": on(annual, *by_run, "year"),
            **{name: on(bounds[k], *grid.axes, "year") for k, name in enumerate(BOUNDS)},
            **{name: on(sizes[:, k], *grid.axes) for k, name in enumerate(SIZES)},
            "sources": on(np.array([site.sources for site in sites], object), *grid.axes),
        },
        coords,
    )
    return with_loss(dataset).assign_attrs(
        case=grid.case.name,
        currency=" or ".join(dict.fromkeys(site.currency for site in sites if not site.error)),
        scoring="in-sample" if in_sample else "held-out",
        notes="\n".join(dict.fromkeys(notes)),
    )


def with_loss(dataset: xr.Dataset) -> xr.Dataset:
    """With each run's `loss` against perfect foresight, and whether it `beats_perfect`."""
    baseline, ceiling = (dataset[name].mean("year") for name in BOUNDS)
    beats = xr.apply_ufunc(remarks.exceeds, dataset.benefit, baseline, ceiling)
    added = {"loss": -(dataset.benefit - ceiling), "beats_perfect": beats}
    return dataset.assign({name: x for name, x in added.items() if name not in dataset.dims})


def _ratios(benefit: np.ndarray, baseline: np.ndarray, perfect: np.ndarray) -> tuple[float, ...]:
    """NaN, by themselves, where a yardstick is missing."""
    pr = ratios.performance_ratio(benefit, perfect)
    return *pr, *ratios.efficiency(benefit, baseline, perfect)
