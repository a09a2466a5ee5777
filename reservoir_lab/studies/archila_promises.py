"""Chapter 4 of Archila (2015), beside our figures: links, the rule, and what promises cost."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.io.case_file import load
from reservoir_lab.methods.chance.links import links
from reservoir_lab.methods.chance.rule import LinearRule
from reservoir_lab.model.units import DAY
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Run
from reservoir_lab.simulation.result import Result
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies.compare import score
from reservoir_lab.studies.promises import highest_reliability, promises

# Link1 and Link2. Figure A.2's rivers are known from their tables: the second is Stave Falls,
# and in the third every spillway leaves the system.
_STAVE = [[0, 0, 0], [0, 0, 1], [0, 0, 0]], [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
LINKS: dict[str, tuple[Any, dict[str, str]]] = {
    "4.1": (_STAVE, {}),
    "A.1": (_STAVE, {}),
    "A.2": (([[0, 0, 0]] * 3, [[0, 1, 0], [0, 0, 1], [0, 0, 0]]), {"stave.spillway.to": "sea"}),
}

# Table 4.3: Alouette's alpha and beta (the others have 0.60 and 0.85), and each plant's MWh a year.
ALTERNATIVES = {
    "alternative 1": (0.45, 0.80, [45_000, 193_100, 239_500]),
    "alternative 2": (0.60, 0.70, [23_500, 181_900, 225_000]),
}
OPERATED = [39_620, 322_790, 343_160]  # what BC Hydro really made, 1990-2010
SHIFTS = 3  # with the usual 2 and 1999-2002 held out, his levels fail at Hayward on 4 April

# Table 4.4: Alouette in January. Flows are in m³/s, and b in m³/s-days.
_INFLOW = """
    19.51 24.35 21.24 23.19 19.86 19.73 24.95 23.31 23.50 26.43 25.52 29.06 29.21 44.67 40.57
    30.48 29.15 31.62 30.70 24.49 19.14 17.21 23.69 23.79 18.18 20.80 23.88 22.86 28.60 32.16
    22.43
"""
_TURBINE = """
    10.71 10.71 10.71 10.71 10.71 10.71 10.71 10.71 10.71 10.71 10.71 10.70 10.70 10.69 10.68
    10.68 10.68 10.67 10.67 10.67 10.67 10.67 10.67 10.67 10.67 10.68 10.67 10.67 10.67 10.67
    10.67
"""
_B = """
    1822.22 1822.08 1821.40 1820.10 1819.06 1817.97 1817.94 1819.14 1820.68 1822.05 1823.73
    1827.52 1831.53 1843.12 1853.23 1858.41 1862.16 1865.87 1868.98 1869.04 1868.63 1866.48
    1866.93 1868.16 1866.50 1865.17 1866.47 1867.32 1870.78 1876.37 1876.98
"""
_SPILL = """
    10.98 13.78 11.22 13.78 10.19 10.11 14.27 11.40 11.25 14.35 13.13 14.57 14.50 22.39 19.78
    14.62 14.72 17.23 16.91 13.76 8.87 8.68 12.56 11.88 9.17 11.45 11.90 11.34 14.47 15.90 11.15
"""


class Chapter4(NamedTuple):
    """`ours` stands beside `thesis`. The chapter's findings, and where to judge each:

    - Link1 and Link2 follow from the river: `links`.
    - The rule gives his spills, and keeps the storage at b: `spills`.
    - A surer minimum spill at Alouette costs energy there and at both dams below: `energy`.
    - The rule is conservative: `energy`, against `perfect` (his yardstick is `OPERATED`).
    - The promises hold only until the rule has to be corrected: `reliability`.
    - They cannot be raised at will: `highest`.
    """

    links: pd.DataFrame  # Tables 4.1, A.1 and A.2, by table, link, from and to
    spills: pd.DataFrame  # Table 4.4, from its second day
    energy: pd.DataFrame  # Table 4.3, MWh a year: only its order can be matched
    reliability: pd.DataFrame  # `Kept.table`, by alternative and scoring
    highest: float  # of one common level


def chapter_4(case: Case | None = None, *, foresight: bool = True) -> Chapter4:
    """On stave-falls, or a variant of it. Without `foresight`, `perfect` is not solved."""
    case = case or load("stave-falls")
    energy, reliability = {}, {}
    for name, (alpha, beta, published) in ALTERNATIVES.items():
        limits = {"alouette.spillway.min_release": alpha, "alouette.spillway.max_release": beta}
        limits["max_release"] = 0.85
        energy[name, "thesis"] = published
        for in_sample in True, False:
            kept = promises(case, 0.6, limits=limits, shifts=SHIFTS, in_sample=in_sample)
            energy[name, kept.scoring] = _by_plant(kept.result)
            reliability[name, kept.scoring] = kept.table
    energy["as operated", "thesis"] = OPERATED
    if foresight:
        energy["perfect", "foresight"] = _by_plant(score(case, "perfect").result)
    return Chapter4(
        link_tables(case),
        table_4_4(case),
        pd.DataFrame(energy, case.reservoirs, dtype=float).T,
        pd.concat(reliability, names=["alternative", "scoring"]),
        highest_reliability(case, shifts=SHIFTS).reliability,
    )


def _by_plant(result: Result) -> list[float]:
    return list(result.books.energy.sum(axis=(0, 1)) / len(result.annual))


def link_tables(case: Case) -> pd.DataFrame:
    names = case.reservoirs
    axes = [list(LINKS), ["Link1", "Link2"], names, names]
    ours = [links(case.vary(changes).system) for _, changes in LINKS.values()]
    return pd.DataFrame(
        {"thesis": np.ravel([x for x, _ in LINKS.values()]), "ours": np.ravel(ours) + 0.0},
        pd.MultiIndex.from_product(axes, names=["table", "link", "from", "to"]),
    )


def table_4_4(case: Case) -> pd.DataFrame:
    """His inflows, turbines and b, through our rule and simulator. He gives no first storage."""
    inflow, turbine, b, spill = (
        np.array(x.split(), float) for x in (_INFLOW, _TURBINE, _B, _SPILL)
    )
    case = case.vary({"time.step": "1d", "time.season": ["01-02", "01-31"]})
    system, days = case.system, case.calendar.stages
    alouette, outlets = np.eye(len(system.nodes))[0], np.eye(len(system.outlets))
    plant, spillway = system.outlets_of(0)
    targets, flows = np.outer(b[1:] * DAY, alouette), np.outer(turbine[1:], outlets[plant])
    known = b[:1, None] * DAY * alouette, inflow[1:, None, None] * alouette
    run = Run(system, days, days.year[:, None], *known, np.ones((len(days), 1, 2)))
    log = run_steps(run, LinearRule(case, targets, flows, 0 * alouette))
    columns = {"thesis": spill[1:], "ours": log.flow[:, 0, spillway]}
    columns |= {"b": b[1:], "storage": log.storage[1:, 0, 0] / DAY}
    return pd.DataFrame(columns, pd.RangeIndex(2, 32, name="day"))
