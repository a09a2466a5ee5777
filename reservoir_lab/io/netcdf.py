"""Cases, results and policies as NetCDF: arrays and text, and nothing that is run on opening.

    /                 format, kind, the case file, versions; and a readable view of what is saved
    /case             the years and the prices that were run
    /case/source_N    each record that the case names
    /case/archive_N   each file of forecasts
    /result           the simulator's own arrays, in SI units
    /policy           its tables, and under it /belief

What is written here must open in every later release. To change it, raise FORMAT and migrate.
"""

import dataclasses
import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import h5netcdf
import h5py
import numpy as np
import tomli_w
import xarray as xr

from reservoir_lab import __version__
from reservoir_lab.errors import InputError
from reservoir_lab.hydrology.archive import ForecastArchive
from reservoir_lab.hydrology.record import Record
from reservoir_lab.io.case.load import Origin, origin_of, parse
from reservoir_lab.io.case.settings import Objectives, objective_settings
from reservoir_lab.io.drafts import write_bytes
from reservoir_lab.io.series.reading import Reading
from reservoir_lab.io.sources import NotHeld, Sources
from reservoir_lab.methods import fitting, registry
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import FORMS, Policy
from reservoir_lab.simulation.result import Result, Trajectory
from reservoir_lab.simulation.saved_keys import from_fields, has_fields, to_fields

FORMAT = 1
MOST_BYTES = 8e9  # of arrays, unpacked
OLD_BASELINE = (
    "The baseline of version 0.1 ignored limits and left water unsold, so Eff against it is too "
    "high. Run the comparison again to correct it."
)
Groups = dict[str, xr.Dataset]


def versions() -> str:
    """The versions of this package and of the libraries that its numbers depend on."""
    others = (f"{x} {version(x)}" for x in ("numpy", "scipy", "numba"))
    return ", ".join([f"reservoir-lab {__version__}", *others])


def write(path: Path, kind: str, case: Case, groups: Groups, methods: list[str]) -> None:
    """Write the `groups` of one object with its case. An existing file is replaced whole."""
    origin = origin_of(case)
    seeds = [int(x[1]) if (x := re.search(r"seed *= *(\d{1,18})\b", m)) else 0 for m in methods]
    root = groups.get("/", xr.Dataset()).assign_attrs(
        format=FORMAT,
        kind=kind,
        case_file=tomli_w.dumps(origin.document),
        case_name=Path(origin.label).name,
        seed=seeds or 0,
        versions=versions(),
    )
    tree = {**groups, "/": root, **_case_groups(case)}
    write_bytes(path, _in_memory(tree))


def _in_memory(groups: Groups) -> bytes:
    """The content of a file. HDF5 can crash the process if its own write to a disk fails."""
    content, packed = io.BytesIO(), {"zlib": True, "complevel": 1, "shuffle": True}
    with h5netcdf.File(content, "w") as file:  # early releases of `to_netcdf` need a path
        for node in xr.DataTree.from_dict(groups).subtree:
            store = xr.backends.H5NetCDFStore(file, group=node.path, mode="w")
            encoding = dict.fromkeys(node.data_vars, packed)
            node.to_dataset(inherit=False).dump_to_store(store, encoding=encoding)
    return content.getvalue()


def read(path: Path) -> xr.DataTree:
    """Load a file, after checking its format and its size."""
    if not path.is_file():
        raise InputError("there is no such file.")
    # Given a path, xarray may keep the file open, and Windows then cannot replace it.
    with path.open("rb") as file:
        with h5py.File(file) as root:
            if _unpacked_size(root) > MOST_BYTES:
                raise InputError(f"it unpacks to more than {MOST_BYTES / 1e9:g} GB.")
        with xr.open_datatree(file, engine="h5netcdf") as tree:
            if int(tree.attrs["format"]) > FORMAT:
                raise InputError(f"format {tree.attrs['format']} needs a newer Reservoir Lab.")
            return tree.load()


def _unpacked_size(node: h5py.Group | h5py.Dataset) -> int:
    """The bytes of all arrays. HDF5 can also link to other files, which `write` never does."""
    if isinstance(node, h5py.Group):
        if all(isinstance(node.get(name, getlink=True), h5py.HardLink) for name in node):
            return sum(map(_unpacked_size, node.values()))
    elif isinstance(node, h5py.Dataset) and not (node.external or node.is_virtual):
        return node.nbytes
    raise InputError("it links to data that it does not hold, so it was edited after it was saved.")


@contextmanager
def if_damaged(message: str) -> Iterator[None]:
    """Turn the errors of reading a damaged or foreign file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(message) from error


def group(**fields: Any) -> xr.Dataset:
    """Arrays become variables, on axes named for their sizes. The rest is an attribute, in JSON."""
    arrays = {name: x for name, x in fields.items() if isinstance(x, np.ndarray) and x.ndim}
    plain = {name: x for name, x in fields.items() if name not in arrays}
    return xr.Dataset(
        {
            name: ([f"axis{n}_{size}" for n, size in enumerate(x.shape)], x)
            for name, x in arrays.items()
        },
        attrs={"fields": json.dumps(plain, default=lambda number: number.item())},
    )


def fields(node: Any) -> dict[str, Any]:
    """The reverse of `group`."""
    return {**json.loads(node.attrs["fields"]), **{x: node[x].values for x in node.data_vars}}


def _case_groups(case: Case) -> Groups:
    origin = origin_of(case)
    named = json.dumps(origin.document, default=str)
    groups = {"/case": group(years=np.array(case.years), price=case.price)}
    readings = origin.sources.readings

    def is_used(key: str) -> bool:
        return json.dumps(key.split("|")[1])[:-1] in named

    for n, key in enumerate(filter(is_used, archives := origin.sources.archives)):
        groups[f"/case/archive_{n}"] = group(key=key, **to_fields(archives[key]))
    for n, key in enumerate(filter(is_used, readings)):
        reading = readings[key]
        about = {x: getattr(reading, x) for x in ("column", "unit", "step", "notes", "span")}
        record, edges = reading.record, reading.record.edges.astype("i8")
        groups[f"/case/source_{n}"] = group(
            key=key, label=record.label, edges=edges, series=record.values, **about
        )
    return groups


class _SavedSources(Sources):
    """The records of a saved case. Anyone may have edited it, so it can ask for no others."""

    def _fetch(self, name: str) -> NoReturn:
        raise NotHeld(f"it names {name!r}, but does not hold that record. Was it edited?")


def case_in(tree: xr.DataTree, objective: Objectives | None = None) -> Case:
    """The case that a file holds, rebuilt from its case file, its records and any functions."""
    readings, archives = {}, {}
    for x in map(fields, tree["case"].children.values()):
        if "issued" in x:
            archives[x["key"]] = from_fields(ForecastArchive, x)
            continue
        record = Record(x["edges"].astype("M8[s]"), x["series"], x["label"])
        readings[x["key"]] = Reading(
            record, x["column"], x["unit"], x["step"], tuple(x["notes"]), tuple(x["span"])
        )
    document, stored = parse(tree.attrs["case_file"].encode()), fields(tree["case"])
    absent = {x["objective"]: None for x in document["reservoir"] if "objective" in x}
    if objective is not None and not absent:
        raise InputError("it was saved with no objective. To add one, use case.vary(objective=f).")
    saved = frozenset(key.split("|")[1] for key in (*readings, *archives))
    sealed = _SavedSources(None, absent, readings, saved=saved, archives=archives)
    case = Origin(document, tree.attrs["case_name"], sealed)(objective_settings(objective))
    origin = origin_of(case)  # from here on it is the user who names files, as in `vary`
    held = origin.sources.attached, origin.sources.readings
    sources = Sources(Path(), *held, saved=saved, archives=archives)
    case = dataclasses.replace(case, _rebuild=dataclasses.replace(origin, sources=sources))
    if held_out := set(case.years) - set(stored["years"].tolist()):
        case = case.without(held_out)
    vars(case)["price"] = stored["price"]  # a synthetic market may differ in another release
    return case


def result_group(result: Result, **more: Any) -> xr.Dataset:
    """A result as a group, with any `more` fields."""
    about = {"method": result.method, "notes": result.notes, "accounting": result.accounting}
    if result.case.system.objectives:  # the function is not saved, but what it earned is
        more["objective"] = result.objective
    return group(**about, **to_fields(result.trajectory), **more)


def result_in(node: Any, case: Case) -> Result:
    """The reverse of `result_group`."""
    stored = fields(node)
    trajectory = from_fields(Trajectory, stored)
    result = Result(case, stored["method"], trajectory, tuple(stored.get("notes", ())))
    if "accounting" in stored:
        result = dataclasses.replace(result, accounting=stored["accounting"])
        vars(result).update({x: stored[x] for x in ["objective"] if x in stored})
        return result
    # A saved result keeps its figures, and says so where they would now be other ones.
    saved, notes = dataclasses.replace(result, accounting=1), list(result.notes)
    if not np.isclose(saved.benefit, result.benefit, rtol=1e-9):
        notes.append(
            "These figures are as version 0.1 saved them. With the corrected accounting of small "
            f"ponds and negative inflows, the benefit is {result.benefit:,.0f} {case.currency}."
        )
    if result.method == "run-of-river":
        notes.append(OLD_BASELINE)
    return dataclasses.replace(saved, notes=tuple(notes))


def policy_groups(policy: Policy) -> Groups:
    """A policy as groups. The policy itself says what is saved."""
    return _nested("/policy", {"name": policy.name, "form": policy.form, **policy.to_saved()})


def policy_in(node: Any, case: Case) -> Policy:
    """The reverse of `policy_groups`."""
    saved = _nested_fields(node)
    if saved["form"] == Policy.form:  # it learns nothing, or its recipe holds all that it learnt
        policy = fitting.fit(case, saved["method"])
    else:
        registry.import_all()
        policy = FORMS[saved["form"]].from_saved(case, saved)
    policy.name = saved["name"]
    return policy


def _nested(place: str, values: dict[str, Any]) -> Groups:
    """A group for the values, and under it one for each dataclass among them."""
    inner = {name: x for name, x in values.items() if has_fields(type(x))}
    groups = {place: group(**{name: x for name, x in values.items() if name not in inner})}
    for name, value in inner.items():
        groups |= _nested(f"{place}/{name}", to_fields(value))
    return groups


def _nested_fields(node: Any) -> dict[str, Any]:
    return fields(node) | {name: _nested_fields(child) for name, child in node.children.items()}
