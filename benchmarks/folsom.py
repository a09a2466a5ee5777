"""Folsom Lake beside its real operation: the tables of docs/folsom.md.

python benchmarks/folsom.py FOLDER [FOLDER ...]

The folders hold the records that the case files in examples/ name.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import reservoir_lab as rl

CFS, TAF = 0.3048**3, 43_560 * 0.3048**3 * 1000
HIGH = 40_000 * CFS * (1 + 1e-9)
TRUE = "ensemble:precision=1,duration=14d"


def supply(case: rl.Case) -> pd.DataFrame:
    """The mean daily cost of shortage, and the days of high release."""
    scores = rl.compare(case, ["observed", "sdp", "perfect"])
    rows = {
        name: {
            "shortage cost a day": rl.measures(x).shortage_cost * len(case.years) / len(x.timeline),
            "days above the pool": x.violations.steps["folsom.max_storage"],
            "days above 40,000 cfs": (x.accounts.release > HIGH).sum(),
            "peak, cfs": round(x.accounts.release.max() / CFS, -2),
            "years within 2 %": rl.measures(x).annual_reliability * len(case.years),
            "seconds": scores.table.seconds[name],
        }
        for name, x in scores.results.items()
    }
    print(
        *scores["observed"].notes,
        f"Inflow above 40,000 cfs: {(case.inflow > HIGH).sum()} days",
        sep="\n",
    )
    return pd.DataFrame(rows).T


def winters(case: rl.Case) -> pd.DataFrame:
    """The years of the forecasts, run from the recorded storage by policies fitted before them."""
    earlier, later = case.vary(years=[1989, 2012]), case.vary(years=[2013, 2023])
    policies = {x: rl.fit(earlier, x) for x in ("sdp", "ensemble", TRUE)}
    policies = {
        "observed": rl.fit(later, "observed"),
        **policies,
        "perfect": rl.fit(later, "perfect"),
    }
    rows = {}
    for name, policy in policies.items():
        result = rl.simulate(later, policy)
        found, days = rl.measures(result), pd.DatetimeIndex(result.timeline.start.astype("M8[s]"))
        storage = result.trajectory.start[:, 0, 0] / TAF
        rows[name] = {
            "shortage cost": found.shortage_cost,
            "flood cost": found.flood_damage,
            "flood peak, cfs": round(found.flood_peak_m3s / CFS, -2),
            "days above 40,000 cfs": (result.accounts.release > HIGH).sum(),
            "1 March, TAF": np.mean(storage[(days.month == 3) & (days.day == 1)]),
            "1 May, TAF": np.mean(storage[(days.month == 5) & (days.day == 1)]),
            "ramps missed, days": result.violations.steps.filter(like="ramp").sum(),
        }
    return pd.DataFrame(rows).T


def main(folders: list[str]) -> None:
    """Print the tables."""
    with tempfile.TemporaryDirectory() as temporary:
        examples = Path(__file__).parents[1].glob("examples/*.toml")
        for path in [*examples, *(x for folder in folders for x in Path(folder).glob("*.csv"))]:
            shutil.copyfile(path, Path(temporary, path.name))
        case = rl.load(Path(temporary, "folsom.toml"))
        print(supply(case).round(3).to_string())
        for penalty in (0.01, 1):
            print(f"\nWith a penalty of {penalty} above the pool:")
            print(
                supply(case.vary({"max_storage.penalty": f"{penalty} PTS/TAF/d"}))
                .round(3)
                .to_string()
            )
        print("\nThe eleven years of real forecasts:")
        print(winters(rl.load(Path(temporary, "folsom-forecasts.toml"))).round(1).to_string())


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
