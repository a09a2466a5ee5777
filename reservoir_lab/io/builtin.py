"""The cases, rivers and market that come with the package."""

import json
import lzma
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.hydrology.record import Record
from reservoir_lab.model import units
from reservoir_lab.model.calendar import Calendar
from reservoir_lab.model.prices import Hourly

FOLDER = Path(__file__).parents[1] / "cases"


class BuiltinRiver(NamedTuple):
    """A flow record that ships with the package."""

    label: str
    gauge: str | None  # at the USGS. None: synthetic


RIVERS = {
    "mattawamkeag-synthetic": BuiltinRiver("synthetic Mattawamkeag", None),
    "northern-synthetic": BuiltinRiver("synthetic northern river", None),
    "turgeon-synthetic": BuiltinRiver("synthetic river for Turgeon's plant", None),
    "flat-brook": BuiltinRiver("Flat Brook (USGS 01440000)", "01440000"),
    "delaware-port-jervis": BuiltinRiver("Delaware at Port Jervis (USGS 01434000)", "01434000"),
    "delaware-montague": BuiltinRiver("Delaware at Montague (USGS 01438500)", "01438500"),
    "delaware-trenton": BuiltinRiver("Delaware at Trenton (USGS 01463500)", "01463500"),
}
ABOUT = {
    "bridge-river": "A river with several reservoirs and plants, after Archila's Bridge River",
    "bridge-river-outages": "Bridge River, with a year of maintenance outages to schedule",
    "brook-dam": "An imagined hydropower dam on Flat Brook, a measured river, with a small lake",
    "cascade": "Two imagined power stations in series on a measured river",
    "flat-brook-supply": "An imagined town's reservoir on a measured river, with a long drought",
    "flood-control": "An imagined dam that supplies a town and holds floods, on a measured river",
    "harris": "Harris Station in Maine, run from May to October, after Lamontagne's thesis",
    "kennebec": "The four reservoirs of the upper Kennebec, after Lamontagne's thesis",
    "kennebec-hard": "The same four reservoirs, with a minimum release at each",
    "small-hydro": "An imagined small hydropower dam on a measured river, run all year",
    "spring-flood": "An imagined small dam on a measured river, with floods and synthetic prices",
    "stave-falls": "Reservoirs with many limits, after Archila's Stave Falls system",
    "three-lakes": "An imagined water supply from three reservoirs, on two measured rivers",
    "turgeon": "Turgeon's hydropower plant of 107 MW, on a synthetic river with a snowmelt flood",
}


def cases() -> dict[str, Path]:
    """The file of each built-in case, by its name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


@cache
def river(name: str) -> Record:
    """The daily flows of a built-in river, in m³/s."""
    if name not in RIVERS:
        raise InputError(f"no built-in river is called {name!r}. {suggestion(name, RIVERS)}")
    label, gauge = RIVERS[name]
    if gauge is None:
        fitted = json.loads((FOLDER / "rivers" / f"{name}.json").read_text("utf-8"))
        return replace(stand_in(fitted), label=label)
    # The first day, then a flow in cfs for each day from it.
    first, *flows = lzma.decompress((FOLDER / "rivers" / f"{gauge}.txt.xz").read_bytes()).split()
    edges = np.datetime64(first.decode(), "D") + np.arange(len(flows) + 1).astype("m8[D]")
    values = np.array(flows, dtype=float) * units.factor("cfs", "flow")
    return Record(edges.astype("M8[s]"), values, label)


def stand_in(fitted: dict[str, Any]) -> Record:
    """The daily flows of a `model`, from a `seed`, for the first to the last of its `years`."""
    # These load SciPy, which a case on a measured river does not need.
    from reservoir_lab.hydrology.autoregression import Autoregression, Marginal
    from reservoir_lab.hydrology.synthetic import RiverModel, generate

    def arrays(table: dict[str, Any]) -> dict[str, Any]:
        return {key: np.array(x) if isinstance(x, list) else x for key, x in table.items()}

    tables, (first, last) = arrays(fitted["model"]), fitted["years"]
    model: Autoregression | RiverModel
    if "marginal" in tables:
        model = Autoregression(Marginal(**arrays(tables.pop("marginal"))), **tables)
    else:
        model = RiverModel(**tables)
    return generate([model], Calendar(24), range(first, last + 1), fitted["seed"])[0]


def market(seed: int) -> Hourly:
    """Synthetic hourly factors on the price, which differ in every step and year."""
    from reservoir_lab.hydrology.synthetic import MarketModel  # loads SciPy

    fitted = json.loads((FOLDER / "market.json").read_text("utf-8"))
    return partial(MarketModel(**fitted["model"]).factors, seed=seed)
