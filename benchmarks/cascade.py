"""Several reservoirs: the thesis's three stages, a season of corridor, and ten rule curves."""

import tempfile
from functools import partial
from pathlib import Path

import tomli_w

import reservoir_lab as rl
from reservoir_lab import work
from reservoir_lab.papers.three_stages import ThreeStages
from timing import report, seconds


def chain(count: int, **time: object) -> rl.Case:
    """Unlike dams in series on a measured river, each with turbines to suit its catchment."""
    dams = [
        {
            "name": f"dam{n}",
            "capacity": f"{(40, 12, 25)[n % 3]} hm3",
            "head": [["0 %", f"{30 + 5 * (n % 4)} m"], ["100 %", f"{45 + 5 * (n % 4)} m"]],
            "inflow": {"river": "flat-brook", "scale": 1 if n == 0 else 0.5},
            "plant": {"max_flow": f"{6 + 3 * n} m3/s", "efficiency": 0.9},
            **({"downstream": f"dam{n + 1}"} if n + 1 < count else {}),
        }
        for n in range(count)
    ]
    price = {"on_peak": "55 USD/MWh", "off_peak": "30 USD/MWh"}
    document = {"format": 1, "time": {"step": "1w", **time}, "price": price, "reservoir": dams}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "chain.toml")).write_text(tomli_w.dumps(document))
        return rl.load(path)


def main() -> None:
    for name in ("kennebec", "kennebec-hard"):
        case = rl.load(name)
        problem = ThreeStages(case)
        with work.serial_blas():
            (taken,) = seconds(partial(problem.solve, problem.lattice(5, "spline")), rounds=3)
        report(f"{name}: three stages on 625 points (the thesis: 253 s)", taken, "s", most=1)
        (taken,) = seconds(partial(rl.fit, case, "corridor"), rounds=1)
        report(f"{name}: corridor, 26 weeks", taken, "s", most=20)

    (taken,) = seconds(partial(rl.fit, chain(10, years=[1971, 2020]), "ort"), rounds=1)
    report("ort: ten reservoirs, 50 whole years of weeks", taken, "s", most=30)

    print("\n26 weeks of 30 years, in seconds\nreservoirs  corridor       ort  grid of 5 levels")
    for count in range(2, 9):
        case = chain(count, season=["03-01", "08-29"], years=[1991, 2020])
        row = f"{count:>10}"
        for method in ("corridor", "ort", "grid:levels=5"):
            try:
                row += f"{seconds(partial(rl.fit, case, method), rounds=1, warm=False)[0]:>10.2f}"
            except rl.InputError:
                row += f"   refused: {5**count:,} points"
        print(row, flush=True)


if __name__ == "__main__":
    main()
