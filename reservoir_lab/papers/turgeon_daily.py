"""Turgeon 2006: nine recursions on one plant (his Tables 2 to 5)."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from reservoir_lab import work
from reservoir_lab.evaluation.compare import score
from reservoir_lab.io.case.load import load
from reservoir_lab.papers.data_folder import DataFolder
from reservoir_lab.papers.findings import SCORINGS, Finding, Reproduction, Setup
from reservoir_lab.papers.verdicts import Verdict, above, every
from reservoir_lab.simulation.case import Case
from reservoir_lab.simulation.result import Result

SOURCE = (
    "A. Turgeon, Solving Daily Reservoir Management Problems with Dynamic Programming, "
    "GERAD G-2006-22"
)
MEAN_FLOW = 75.0  # m³/s
LITTLE = 0.005  # of the profit: a gain below this is "not much better"


class PublishedRow(NamedTuple):
    """A row of his tables: the options that give it, and its figures for a hundred years."""

    options: str
    revenue: int
    penalty: int
    years_short: int  # in which the minimum release was broken

    @property
    def profit(self) -> int:
        """The revenue less the penalty."""
        return self.revenue - self.penalty


ROWS = {
    "no lag": PublishedRow("lags=0,flows=15", 680_164, 72_007, 36),
    "no lag, 51 flows": PublishedRow("lags=0,flows=51", 680_225, 71_711, 35),
    "1 lag": PublishedRow("lags=1,flows=15", 658_421, 33_558, 8),
    "2 lags": PublishedRow("lags=2,ahead=1,flows=15", 665_082, 34_620, 8),
    "4 lags": PublishedRow("lags=4,ahead=1,flows=15", 665_941, 34_529, 8),
    "7 lags": PublishedRow("lags=7,ahead=1,flows=15", 666_297, 33_060, 8),
    "13 lags": PublishedRow("lags=13,ahead=1,flows=15", 666_178, 32_388, 8),
    "eq. 22": PublishedRow("scenarios=true,lags=0", 679_498, 75_377, 40),
    "eq. 23": PublishedRow("scenarios=true,lags=0,even=true", 679_183, 76_579, 40),
    "eq. 25": PublishedRow("scenarios=true,lags=1", 662_238, 31_668, 8),
    "2 days known": PublishedRow("known=2", 659_248, 24_946, 8),
    "3 days known": PublishedRow("known=3", 666_612, 24_856, 8),
    "4 days known": PublishedRow("known=4", 662_406, 18_806, 6),
    "5 days known": PublishedRow("known=5", 670_050, 18_359, 9),
    "eq. 28": PublishedRow("known=5,averages=true", 679_017, 51_718, 33),
}
KNOWN = ["eq. 25", *(f"{days} days known" for days in (2, 3, 4, 5))]
# The known days are fixed blocks. Only a multiple of a block knows as much on every day.
NESTED = [(KNOWN[b - 1], KNOWN[a - 1]) for a, b in combinations(range(1, 6), 2) if b % a == 0]

# Each claim is that the first of each pair earns more than the second, by more than this share.
CLAIMS = {
    "Fifteen levels of inflow are enough (Table 2).": ([("no lag", "no lag, 51 flows")], -LITTLE),
    "One lag earns more than none (Table 3).": ([("1 lag", "no lag")], 0),
    "Further lags add to that.": ([("7 lags", "1 lag")], 0),
    "Weighted scenarios beat equal ones (Table 4).": ([("eq. 22", "eq. 23")], 0),
    "With no lag, sampling DP earns less than SDP.": ([("no lag", "eq. 22")], 0),
    "With one lag, sampling DP earns more than SDP.": ([("eq. 25", "1 lag")], 0),
    "Five days known in advance earn more than one (Table 5).": ([(KNOWN[-1], KNOWN[0])], 0),
    "Each further day known adds to the profit.": ([(b, a) for a, b in pairwise(KNOWN)], 0),
    "A block of known days earns more than any block that divides it.": (NESTED, 0),
    "Linking blocks by their mean flows is worse than by days.": ([(KNOWN[-1], "eq. 28")], 0),
}


def northern(data: DataFolder, years: int | None) -> tuple[Case, str]:
    """His plant, on the Fish River at his mean flow or on its stand-in; and what that assumes."""
    case = load("turgeon", inflow=(flows := data.river("fish")))
    assumed = (
        "synthetic, with his mean and skew, the seasons of the Fish River, Maine, and a base flow "
        "that was chosen so that the share of years short of the minimum release is near his. "
        "That share is therefore no independent test of his finding"
    )
    if flows:
        case = case.vary({"lake.inflow.scale": MEAN_FLOW / case.inflow.mean()})
        assumed = f"the Fish River's, Maine, scaled to a mean of {MEAN_FLOW:g} m³/s"
    last = case.years[:years][-1]
    return case.vary({"time.years": [case.years[0], last]}), f"The inflows are {assumed}."


def reproduce(setup: Setup) -> Reproduction:
    """Run the experiment, and judge each of its findings."""
    case, river = northern(setup.data, 5 if setup.quick else None)
    if setup.quick:  # a season is solved once, where whole years are solved until they settle
        case = case.vary({"time.season": ["01-01", "09-30"]})

    def run(job: tuple[str, bool]) -> pd.DataFrame:
        method = f"sdp:{ROWS[job[0]].options},storages=35"
        return _by_year(score(case, method, job[1]).result)

    jobs = [(name, in_sample) for in_sample in SCORINGS.values() for name in ROWS]
    runs = dict(zip(jobs, work.parallel(run, jobs, "recursions"), strict=True))
    seen, unseen = ({name: runs[name, x] for name in ROWS} for x in SCORINGS.values())
    table = {
        name: {
            "his revenue": his.revenue,
            "our revenue": seen[name].revenue.mean(),
            "his penalty": his.penalty,
            "our penalty": seen[name].penalty.mean(),
            "his profit": his.profit,
            "our profit": seen[name].benefit.mean(),
            "held out": unseen[name].benefit.mean(),
            "his % short": his.years_short,
            "our % short": 100 * seen[name].short.mean(),
        }
        for name, his in ROWS.items()
    }
    title = "Tables 2 to 5: means a year, and the share of years short of the minimum release"
    assumptions = [
        f"His hundred years are not published. {river} So rankings can be compared, and totals "
        "only roughly.",
        "His penalties are by the hour: by the day they are far too small for his tables.",
        "The head is straight from 111 to 122 m, and the lake starts 80 % full.",
        "The grids are his, 35 storages and 15 inflows, but our inflows are evenly spaced.",
        "The known days are fixed blocks, so a block that is one day longer tells less on some "
        "days. We test each further day, as he does, and also each block against its multiples.",
        "Evidence is a difference in profit, as a share of that with one lag. Each year is "
        "credited with the water that it hands on, and years are then taken as independent. "
        f"Enough is within {LITTLE:.1%}.",
    ]
    tables = {title: pd.DataFrame(table).T.rename_axis("recursion")}
    return Reproduction(SOURCE, case.sources, tables, list(_findings(seen, unseen)), assumptions)


def carryover_energy(result: Result) -> np.ndarray:
    """The MWh that each year leaves in store beyond what it found.

    Water that one policy sells in December and another in January is no evidence for either.
    """
    change = pd.Series((result.trajectory.end - result.trajectory.start)[:, 0, 0])
    return change.groupby(result.timeline.year).sum().to_numpy() * result.case.system.best_yield(0)


def _by_year(result: Result) -> pd.DataFrame:
    system = result.case.system
    breach = result.accounts.breach[:, 0, system.limits.index(system.limit(0, "min_release"))]
    short, annual = pd.Series(breach > 0).groupby(result.timeline.year).any(), result.annual
    price = result.case.price[-1, 0] * result.case.calendar.whole_year
    return annual.assign(short=short, earned=annual.benefit + price * carryover_energy(result))


def _findings(*scorings: dict[str, pd.DataFrame]) -> Iterator[Finding]:
    def judged(runs: dict[str, pd.DataFrame], pairs: list, level: float) -> Verdict:
        scale = abs(runs["1 lag"].benefit.mean())
        gains = {f"{a} − {b}": (runs[a].earned - runs[b].earned) / scale for a, b in pairs}
        verdicts = {name: above(gain, level, "+.2%") for name, gain in gains.items()}
        return every(verdicts) if len(pairs) > 1 else next(iter(verdicts.values()))

    def halved(runs: dict[str, pd.DataFrame]) -> Verdict:
        before, after = (np.asarray(runs[name].short, float) for name in ("no lag", "1 lag"))
        word = above(before / 2 - after).word
        return Verdict(word, f"from {before.mean():.0%} of the years to {after.mean():.0%}")

    for claim, (pairs, level) in CLAIMS.items():
        gains = ((ROWS[a].profit - ROWS[b].profit) / ROWS["1 lag"].profit for a, b in pairs)
        his = ", ".join(f"{gain:+.2%}" for gain in gains)
        yield Finding(claim, his, *(judged(runs, pairs, level) for runs in scorings))
    yield Finding(
        "One lag cuts the years short of the minimum release drastically: by more than half.",
        f"from {ROWS['no lag'].years_short}% of the years to {ROWS['1 lag'].years_short}%",
        *map(halved, scorings),
    )
