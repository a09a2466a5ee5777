"""Lamontagne 2015, chapter 6: the indices, the regression and the spectra of his systems."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.evaluation import indices
from reservoir_lab.papers.findings import Finding, Reproduction, Setup
from reservoir_lab.papers.lamontagne_systems import SOURCE, YEARS, harris, storage, turbine
from reservoir_lab.papers.verdicts import FAILS, UNDECIDED, Verdict, above, every, exactly
from reservoir_lab.studies.diagnostics.diagnosis import MEANINGS, Diagnosis, diagnose

TABLE_6_1 = (60.56, 2.75, 6.82, 0.39, 9.68, 0.21, 0.86, 0.34)  # PH_days, as in `indices.PROJECTS`
# Table 6-3. C_S and ST_days go with the storage, C_PH with the turbines, and PH_days with both.
C_S = {"Small": 12.34, "Mid": 64.95, "Big": 130.70}
ST_DAYS = {"Small": 16.19, "Mid": 82.19, "Big": 162.14}
C_PH = {1000: -0.19, 2000: 0.39, 3500: 1.27, 5000: 2.47, 8300: 4.08}
PH_DAYS = {
    "Small": (22.80, 11.40, 6.51, 4.56, 2.75),
    "Mid": (114.00, 57.00, 32.57, 22.80, 13.74),
    "Big": (228.01, 114.00, 65.15, 45.60, 27.47),
}
ERROR = 0.05  # of the long-term values, where one is put in
NO_WEEKENDS = Verdict(UNDECIDED, "the synthetic prices have no weekends")
Systems = dict[tuple[str, int], Diagnosis]
ByHorizon = dict[int, Diagnosis]  # by the days that a plan looks ahead


def reproduce(setup: Setup) -> Reproduction:
    """Run the experiment, and judge each of its findings."""
    case, schemes, assumed = harris(setup.data, 5 if setup.quick else YEARS)

    def system(name: str, flow: int, prices: str = "mean") -> Diagnosis:
        return diagnose(case.vary(storage(name) | turbine(flow) | schemes[prices]))

    mean = {(name, flow): system(name, flow) for flow, name in product(C_PH, C_S)}
    # He regresses four sizes of turbine, and so twelve of the fifteen systems.
    flows = (2000, 8300) if setup.quick else (1000, 2000, 3500, 8300)
    sizes = [(name, flow) for flow, name in product(flows, list(C_S)[:: 1 + setup.quick])]
    leads = 4 if setup.quick else 10
    fits = work.parallel(
        lambda size: mean[size].regression(leads, summed=True), sizes, "regression"
    )
    r2 = dict(zip(sizes, fits, strict=True))

    small = mean["Small", 8300]
    sampling = {n: diagnose(small.case, f"F95/F95/F95:horizon={n}d") for n in (7, 14)}
    biased = {n: small.with_horizon(f"{n}d", ERROR) for n in (7, 14)}
    weekly = {
        "perfect, mean prices": small,
        **{f"F95/F95/F95, {n} days ahead": x for n, x in sampling.items()},
        **{f"values {ERROR:.0%} low, {n} days ahead": x for n, x in biased.items()},
    }
    market = {
        size: system(*size, "variable") for size in [("Big", 2000), ("Big", 8300), ("Small", 8300)]
    }
    cycles = {f"(Small, 8300), {name}": x for name, x in weekly.items()}
    cycles |= {f"({n}, {flow}), perfect, variable prices": x for (n, flow), x in market.items()}
    tables = {
        "Table 6-1: PH_days of real projects": pd.DataFrame(
            {"his": TABLE_6_1, "ours": indices.projects().ph_days}
        ).rename_axis("project"),
        "Table 6-3: the indices": _table_6_3(mean),
        "Figures 6-3 to 6-6: R² by the lead in days, in sample": pd.DataFrame(
            {size: x.in_sample for size, x in r2.items()}
        ).T.rename_axis(["storage", "turbine"]),
        "The release's power at a period, over that beside it": pd.DataFrame(
            {name: {"a day": x.cycle("1d"), "a week": x.cycle("7d")} for name, x in cycles.items()}
        ).T.rename_axis("run"),
    }
    findings = [
        *_of_the_regression(r2),
        *_of_the_spectra(mean, market, bool(setup.data.prices())),
        *_of_the_horizon(sampling, biased),
    ]
    assumed += [
        "The regression caps the release with a min, where eq. 6-14 prints a max. It sums the "
        "empty storage over the lead, as printed. Its findings are judged on R² itself, with no "
        "interval, and without the systems whose turbines never rest.",
        "A cycle's evidence is, year by year, (P − F) / (P + F), where P is the power at its "
        "period and F that just beside it. It runs from −1 to 1.",
        "He does not say which model had the false cycle, nor how far its long-term values were "
        f"out. We try F95/F95/F95 as it is, and I/I/M with values made {ERROR:.0%} too low.",
    ]
    return Reproduction(f"{SOURCE}, chapter 6", case.sources, tables, findings, assumed)


def _table_6_3(systems: Systems) -> pd.DataFrame:
    rows = {}
    for (name, flow), ours in systems.items():
        his = C_S[name], ST_DAYS[name], PH_DAYS[name][list(C_PH).index(flow)], C_PH[flow]
        rows[name, flow] = {
            f"{whose} {label}": value
            for (key, (label, _)), published in zip(MEANINGS.items(), his, strict=True)
            for whose, value in (("his", published), ("our", ours.indices[key]))
        }
    return pd.DataFrame(rows).T.rename_axis(["storage", "turbine"])


def _of_the_regression(r2: dict[tuple[str, int], pd.DataFrame]) -> Iterator[Finding]:
    r2 = {size: x for size, x in r2.items() if x.notna().all(axis=None)}

    def short_lead(scoring: str) -> Verdict:
        verdicts = {}
        for (name, flow), table in r2.items():
            x = table[scoring]
            evidence = f"R² {x.max():.3f} at {x.idxmax()} days, {x.iloc[0]:.3f} at 1"
            verdicts[f"({name}, {flow})"] = exactly(x.idxmax() <= 2, evidence)
        return every(verdicts)

    def falling(scoring: str) -> Verdict:
        verdicts = {}
        for flow in C_PH:
            values = [x[scoring].iloc[0] for size, x in r2.items() if size[1] == flow]
            if len(values) > 1:
                falls = all(a > b for a, b in pairwise(values))
                verdicts[f"{flow} cfs"] = exactly(falls, ", ".join(f"{x:.2f}" for x in values))
        if sum(x.word == FAILS for x in verdicts.values()) == 1 and len(verdicts) > 2:
            return exactly(True, every(verdicts).evidence)  # "nearly every" allows one exception
        return every(verdicts)

    yield Finding(
        "On every system, the inflow of the next day or two explains the release best.",
        "the greatest R² is at 1 or 2 days",
        short_lead("in_sample"),
        short_lead("held_out"),
    )
    yield Finding(
        "R² falls as the storage grows, for nearly every size of turbine.",
        "Figures 6-3 to 6-6",
        falling("in_sample"),
        falling("held_out"),
    )


def _height(system: Diagnosis) -> np.ndarray:
    peak, flanks = system.peak_and_flanks("7d")
    return (peak - flanks) / (peak + flanks + 1e-9)  # a year of steady release has only round-off


def _of_the_spectra(mean: Systems, market: Systems, real_prices: bool) -> Iterator[Finding]:
    def peak(system: Diagnosis, name: str, at_a_day: bool) -> Verdict:
        period = 1 / float(system.spectra()[name].idxmax())
        found = abs(period - 1) < 0.02 if at_a_day else period > 14
        return exactly(found, f"at a period of {period:.3g} d")

    def priced(verdict: Verdict) -> Verdict:
        return verdict if real_prices else NO_WEEKENDS

    def weekly(size: tuple[str, int]) -> np.ndarray:
        """As a share of that on (Big, 8300)."""
        power, whole = (market[x].peak_and_flanks("7d")[0] for x in (size, ("Big", 8300)))
        return power / whole.mean()

    yield Finding(
        "On (Big, 2000) the release's highest peak is the daily one.",
        "Figure 6-8",
        peak(mean["Big", 2000], "release", True),
    )
    yield Finding(
        "On (Small, 2000) it is at the scale of the season.",
        "Figure 6-10",
        peak(mean["Small", 2000], "release", False),
    )
    yield Finding(
        "On (Big, 2000) release and inflow vary together most at the scale of the season.",
        "Figure 6-9",
        peak(mean["Big", 2000], "release_inflow", False),
    )
    cycles = {f"(Big, {x})": above(_height(market["Big", x]), 0, "+.2f") for x in (2000, 8300)}
    yield Finding(
        "Real prices put a weekly cycle into the release of the big lakes.",
        "Figures 6-12 and 6-14",
        priced(every(cycles)),
    )
    others = [("Big", 2000), ("Small", 8300)]
    stronger = {
        f"({n}, {x})": above(weekly(("Big", 8300)) - weekly((n, x)), 0, "+.2f") for n, x in others
    }
    yield Finding(
        "It is stronger on (Big, 8300) than with smaller turbines or a smaller lake.",
        "Figures 6-12 to 6-16",
        priced(every(stronger)),
    )


def _of_the_horizon(sampling: ByHorizon, biased: ByHorizon) -> Iterator[Finding]:
    def false_cycle_removed(runs: ByHorizon) -> Verdict:
        there, less = _height(runs[7]), _height(runs[7]) - _height(runs[14])
        return every({"one week": above(there, 0, "+.2f"), "less two": above(less, 0, "+.2f")})

    yield Finding(
        "A one-week horizon leaves a false weekly cycle, and two weeks remove it (F95/F95/F95).",
        "Figures 6-17 and 6-18",
        false_cycle_removed(sampling),
        false_cycle_removed({n: replace(x, in_sample=False) for n, x in sampling.items()}),
    )
    yield Finding(
        "A small error in the long-term values is enough to cause that.",
        "section 6.5",
        false_cycle_removed(biased),
        Verdict(UNDECIDED, "the error is put into a policy fitted to all the years"),
    )
