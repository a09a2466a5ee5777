"""The mean Eff of each method over the thesis's twelve systems, for 1990 to 2009.

python benchmarks/twelve_systems.py [FLOW_FILE]     without a file, on the synthetic river
"""

import sys
from itertools import product

import pandas as pd

import reservoir_lab as rl

METHODS = [
    "ort",
    "rco",
    "I/I/M",
    "F95/F95/F95",
    "sdp:memory=false",
    "sdp",
    "sdp:precision=0.95,duration=7d",
]


def mean_eff(case: rl.Case, methods: list[str], in_sample: bool = False) -> pd.Series:
    systems = [
        case.vary({"harris.capacity": f"{volume} BCF", "harris.plant.max_flow": f"{flow} cfs"})
        for volume, flow in product((1.97, 9.85, 19.7), (2000, 3500, 5000, 8300))
    ]
    return sum(rl.compare(x, methods, in_sample=in_sample).table.eff for x in systems) / 12


def main() -> None:
    case = rl.load(
        "harris", inflow=next(iter(sys.argv[1:]), None), settings={"time.years": [1990, 2009]}
    )
    columns = {"held out": mean_eff(case, METHODS), "in sample": mean_eff(case, METHODS, True)}
    print(case.sources, pd.DataFrame(columns).round(3), sep="\n")
    print("Held out, with variable prices")
    print(
        mean_eff(case.vary({"price.variable": True}), ["sdp:prices=1", "sdp"]).round(3).to_string()
    )


if __name__ == "__main__":
    main()
