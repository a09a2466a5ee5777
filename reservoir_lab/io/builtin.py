"""The cases, rivers and market that come with the package."""

import json
import lzma
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.hydrology.record import Record
from reservoir_lab.hydrology.synthetic import MarketModel, RiverModel
from reservoir_lab.model import units
from reservoir_lab.model.prices import Hourly

FOLDER = Path(__file__).parents[1] / "cases"
SYNTHETIC_YEARS = (1990, 2009)


class River(NamedTuple):
    label: str
    gauge: str | None  # at the USGS. None: synthetic


RIVERS = {
    "mattawamkeag-synthetic": River("synthetic Mattawamkeag", None),
    "flat-brook": River("Flat Brook (USGS 01440000)", "01440000"),
    "delaware-port-jervis": River("Delaware at Port Jervis (USGS 01434000)", "01434000"),
    "delaware-montague": River("Delaware at Montague (USGS 01438500)", "01438500"),
    "delaware-trenton": River("Delaware at Trenton (USGS 01463500)", "01463500"),
}


def cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


@cache
def river(name: str) -> Record:
    if name not in RIVERS:
        raise InputError(f"no built-in river is called {name!r}. {suggestion(name, RIVERS)}")
    label, gauge = RIVERS[name]
    if gauge is None:
        fitted = json.loads((FOLDER / "rivers" / f"{name}.json").read_text("utf-8"))
        model = RiverModel(**{key: np.array(value) for key, value in fitted["model"].items()})
        return model.generate(*SYNTHETIC_YEARS, fitted["seed"], label)
    # The first day, then a flow in cfs for each day from it.
    first, *flows = lzma.decompress((FOLDER / "rivers" / f"{gauge}.txt.xz").read_bytes()).split()
    edges = np.datetime64(first.decode(), "D") + np.arange(len(flows) + 1)
    values = np.array(flows, dtype=float) * units.factor("cfs", "flow")
    return Record(edges.astype("M8[s]"), values, label)


def market(seed: int) -> Hourly:
    fitted = json.loads((FOLDER / "market.json").read_text("utf-8"))
    return partial(MarketModel(**fitted["model"]).factors, seed=seed)
