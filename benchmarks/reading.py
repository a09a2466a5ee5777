"""Reading a century of quarter hours, beside a tenth of it and beside pandas' own CSV reader."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import reservoir_lab as rl
from timing import report, seconds


def write(path: Path, years: int) -> Path:
    times = pd.date_range("1920", str(1920 + years), freq="15min", inclusive="left")
    flow = np.random.default_rng(0).gamma(2, 300, len(times)).round()
    columns = {"agency_cd": "USGS", "site_no": "01030500", "datetime": times, "tz_cd": "EST"}
    table = pd.DataFrame({**columns, "1_00060": flow, "1_00060_cd": "A"})
    table.to_csv(path, sep="\t", index=False, date_format="%Y-%m-%d %H:%M")
    return path


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        decade, century = (write(Path(folder, f"{years}.rdb"), years) for years in (10, 100))
        plain = partial(pd.read_csv, century, sep="\t", parse_dates=["datetime"])
        jobs = partial(rl.inspect, decade), partial(rl.inspect, century), plain
        short, long, peer = seconds(*jobs, rounds=1, warm=False)
    print(f"A century takes {long:.1f} s: {long / peer:.1f} times as long as pandas.read_csv")
    report("Ten times the rows take", long / short, "times", most=15)


if __name__ == "__main__":
    main()
