"""Archila's chapter 4: the link matrices, the linear rule, and the cost of reliability."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab.io.case.load import load
from reservoir_lab.methods.chance.links import links
from reservoir_lab.methods.chance.rule import LinearRule
from reservoir_lab.model.units import DAY
from reservoir_lab.papers.findings import SCORINGS, Finding, Reproduction, Setup
from reservoir_lab.papers.verdicts import Verdict, above, every, exactly
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.policy import Run
from reservoir_lab.simulation.simulator import run_steps
from reservoir_lab.studies.reliability import PRICED, Reliability, promises

Runs = dict[str, Reliability]

# Link1 and Link2. Figure A.2's rivers are known from their tables: the second is Stave Falls,
# and in the third every spillway leaves the system.
_STAVE = [[0, 0, 0], [0, 0, 1], [0, 0, 0]], [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
LINKS: dict[str, tuple[Any, dict[str, str]]] = {
    "4.1": (_STAVE, {}),
    "A.1": (_STAVE, {}),
    "A.2": (([[0, 0, 0]] * 3, [[0, 1, 0], [0, 0, 1], [0, 0, 0]]), {"stave.spillway.to": "sea"}),
}


class Alternative(NamedTuple):
    """Of Table 4.3. The two dams below have 0.60 and 0.85 in both."""

    alpha: float  # the reliability of Alouette's minimum spill
    beta: float  # and of its maximum spill
    energy: list[float]  # of each plant, MWh a year


FIRST, SECOND = "alternative 1", "alternative 2"
ALTERNATIVES = {
    FIRST: Alternative(0.45, 0.80, [45_000, 193_100, 239_500]),
    SECOND: Alternative(0.60, 0.70, [23_500, 181_900, 225_000]),
}
TOLERANCE = 0.05  # of the steps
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


def reproduce(setup: Setup) -> Reproduction:
    """Run the experiment, and judge each of its findings."""
    case = load("stave-falls")
    matrices, days = link_tables(case), table_4_4(case)
    if setup.quick:
        case = case.vary({"time.step": "1mo"})
    runs = {scoring: _runs(case, in_sample) for scoring, in_sample in SCORINGS.items()}

    def finding(claim: str, published: str, judge: Callable[[Runs], Verdict]) -> Finding:
        return Finding(claim, published, *map(judge, runs.values()))

    wrong, error = (matrices.ours != matrices.his).sum(), (days.ours - days.his).abs().max()
    first, second = (np.array(x.energy) / 1e3 for x in ALTERNATIVES.values())
    findings = [
        Finding(
            "Link1 and Link2 follow from the river's layout.",
            "Tables 4.1, A.1 and A.2",
            exactly(not wrong, f"{wrong} of {len(matrices)} entries differ"),
        ),
        Finding(
            "The rule gives his spills, and holds the lake at b.",
            "Table 4.4",
            exactly(
                round(error, 6) <= 0.01 and np.allclose(days.storage, days.b),
                f"within {error:.2f} m³/s",
            ),
        ),
        finding(
            "A more reliable minimum spill at Alouette costs energy there, and at both dams below.",
            "; ".join(
                f"{x}: {y:+.1f}" for x, y in zip(case.reservoirs, first - second, strict=True)
            ),
            _costs_at_every_dam,
        ),
        finding(
            "The rule is conservative: even alternative 1 makes less than operation by penalties.",
            f"{sum(OPERATED) / 1e3 - first.sum():+.1f}, against the real operation",
            _conservative,
        ),
        finding(
            "Alternative 2 keeps each promise, on paper.",
            "section 4.3",
            partial(_met, "unclipped"),
        ),
        finding(
            "It still does with the gates shut in a drought.",
            "not claimed",
            partial(_met, "reached"),
        ),
    ]
    energy: dict[tuple[str, str], Sequence[float]] = {
        (name, "his"): x.energy for name, x in ALTERNATIVES.items()
    }
    energy |= {
        (name, scoring): _energy(kept).mean().tolist()
        for scoring, run in runs.items()
        for name, kept in run.items()
    }
    energy["as operated", "his"] = OPERATED
    by_plant = pd.DataFrame(energy, case.reservoirs, dtype=float).T.sort_index()
    shares = {scoring: run[SECOND].table.iloc[:, :3] for scoring, run in runs.items()}
    tables = {
        "Table 4.3: MWh a year": by_plant.rename_axis(["rule", "source"]),
        "Table 4.4: Alouette's spill in January, m³/s": days[["his", "ours"]],
        "The promises of alternative 2": pd.concat(shares, names=["scoring"]),
    }
    assumptions = [
        "Stave Falls' layout and limits are his (Table 4.2). Its capacities, heads, turbines and "
        "prices are not published, and two built-in measured rivers stand in for its own.",
        "His rule holds no inflow back (λ = 0). Our quantiles are those of whole traces, with "
        f"copies moved by up to {SHIFTS} weeks.",
        "No record of the real operation goes with our rivers. A rule fitted to the penalties on "
        "mean inflows takes its place.",
        "Evidence is GWh a year, or a share of the steps less the share promised. A promise counts "
        f"as kept to within {TOLERANCE:g}.",
    ]
    return Reproduction("Stave Falls", case.sources, tables, findings, assumptions)


def _runs(case: Case, in_sample: bool) -> Runs:
    runs = {}
    for name, (alpha, beta, _) in ALTERNATIVES.items():
        limits = {"alouette.spillway.min_release": alpha, "alouette.spillway.max_release": beta}
        limits["max_release"] = 0.85
        runs[name] = promises(case, 0.6, limits=limits, shifts=SHIFTS, in_sample=in_sample)
    return {**runs, PRICED: promises(case, 0, in_sample=in_sample)}


def _energy(kept: Reliability) -> pd.DataFrame:
    """MWh, by year and dam."""
    result = kept.result
    by_step = pd.DataFrame(result.accounts.energy[:, 0], columns=result.case.reservoirs)
    return by_step.groupby(result.timeline.year).sum()


def _costs_at_every_dam(runs: Runs) -> Verdict:
    lost = (_energy(runs[FIRST]) - _energy(runs[SECOND])) / 1e3
    return every({str(dam): above(x, form="+.1f") for dam, x in lost.items()})


def _conservative(runs: Runs) -> Verdict:
    return above((_energy(runs[PRICED]) - _energy(runs[FIRST])).sum(axis=1) / 1e3, form="+.1f")


def _met(rule: str, runs: Runs) -> Verdict:
    """Judge whether the second alternative meets each of its chance constraints."""
    spare = runs[SECOND].annual[rule] - runs[SECOND].table.promised
    return every({str(name): above(x, -TOLERANCE, "+.2f") for name, x in spare.items()})


def link_tables(case: Case) -> pd.DataFrame:
    """Every entry of his link matrices, beside ours."""
    names = case.reservoirs
    axes = [list(LINKS), ["Link1", "Link2"], names, names]
    ours = [links(case.vary(changes).system) for _, changes in LINKS.values()]
    return pd.DataFrame(
        {"his": np.ravel([x for x, _ in LINKS.values()]), "ours": np.ravel(ours) + 0.0},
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
    columns = {"his": spill[1:], "ours": log.flow[:, 0, spillway]}
    columns |= {"b": b[1:], "storage": log.storage[1:, 0, 0] / DAY}
    return pd.DataFrame(columns, pd.RangeIndex(2, 32, name="day"))
