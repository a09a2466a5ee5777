"""A sweep as a NetCDF file, which is whole at every moment, and from which it can resume.

    /        the dataset, as far as it has come, with `sweep_format`
    /case    the case that is varied, as in `io.netcdf`
    /runs    the outcome of each finished run, under its key

What is written here must open in every later release. To change it, raise FORMAT and migrate.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from reservoir_lab.errors import InputError
from reservoir_lab.evaluation.sweeps.dataset import with_loss
from reservoir_lab.evaluation.sweeps.runs import AMOUNTS, Outcome
from reservoir_lab.io import netcdf
from reservoir_lab.simulation.case import Case

FORMAT = 1
_OWN_ATTRIBUTES = ("case", "currency", "scoring", "notes")


def write(path: Path, case: Case, dataset: xr.Dataset, known: Mapping[str, Outcome]) -> None:
    """Save a sweep with its finished runs."""
    finished = {key: x for key, x in known.items() if not x.error}  # a failure is tried again
    runs = finished.values()
    group = netcdf.group(
        key=np.array(list(finished), "S24"),
        amounts=np.array([x.amounts for x in runs]).reshape(-1, len(AMOUNTS)),
        years=np.array([len(x.benefits) for x in runs], int),
        benefits=np.array([benefit for x in runs for benefit in x.benefits], float),
        flags=np.array([(x.foresight, x.in_sample) for x in runs], "i1").reshape(-1, 2),
    )
    root = dataset.assign_attrs(sweep_format=FORMAT)
    netcdf.write(path, "sweep", case, {"/": root, "/runs": group}, list(dataset.method.values))


def contents(tree: xr.DataTree) -> tuple[xr.Dataset, dict[str, Outcome]]:
    """Read the dataset of a saved sweep, and its finished runs by their keys."""
    if tree.attrs["kind"] != "sweep":
        raise InputError(f"it holds saved {tree.attrs['kind']}, and no sweep. Choose another name.")
    if int(tree.attrs["sweep_format"]) > FORMAT:
        raise InputError(f"sweep format {tree.attrs['sweep_format']} needs a newer Reservoir Lab.")
    dataset, runs = tree.to_dataset(), netcdf.fields(tree["runs"])
    dataset.attrs = {name: dataset.attrs[name] for name in _OWN_ATTRIBUTES}
    if "loss" not in dataset.variables:  # it was saved by version 0.1
        notes = "\n".join([*dataset.notes.splitlines(), netcdf.OLD_BASELINE])
        dataset = with_loss(dataset).assign_attrs(notes=notes)
    benefits = np.split(runs["benefits"], np.cumsum(runs["years"]))
    keys, amounts = runs["key"].astype(str).tolist(), runs["amounts"].tolist()
    flags = runs["flags"].astype(bool).tolist()
    outcomes = {
        key: Outcome(tuple(amounts[n]), tuple(benefits[n].tolist()), *flags[n])
        for n, key in enumerate(keys)
    }
    return dataset.drop_encoding(), outcomes


def finished_runs(path: Path) -> dict[str, Outcome]:
    """Read the runs from which a sweep resumes, or refuse a file that is not a sweep."""
    with netcdf.if_damaged("it is not a saved sweep, or it is damaged. Choose another name."):
        return contents(netcdf.read(path))[1]
