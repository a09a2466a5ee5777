"""The table of docs/learnt-rules.md: how much of the optimum each rule keeps, held out.

python benchmarks/learnt.py [CASE...]
"""

import sys
import time

import pandas as pd

import reservoir_lab as rl
from recursions import show

CASES = {  # each with a method to measure against
    "flat-brook-supply": "sdp",
    "three-lakes": "rationed",
    "cascade": "ort",
    "kennebec": "ort",
    "stave-falls": "rolling",
    "bridge-river": "rolling",
}
FITS = ("linear", "stepwise", "piecewise", "network")

if __name__ == "__main__":
    rows = []
    for name in sys.argv[1:] or CASES:
        case, other = rl.load(name).vary({"time.step": "1w"}), CASES.get(name, "rolling")
        began = time.process_time()
        rule = rl.fit(case, "learnt")
        seconds, rule.name = time.process_time() - began, "in sample"
        methods = {fit: f"learnt:fit={fit},refine=false" for fit in FITS} | {"refined": "learnt"}
        table = rl.compare(case, [*methods.values(), other, rule]).table
        row = {key: f"{table.eff[method]:.2f}" for key, method in methods.items()}
        row["refined"] += f" ± {table.eff_high['learnt'] - table.eff['learnt']:.2f}"
        row["in sample"] = f"{table.eff[rule.name]:.2f}"
        row["beside"] = f"`{other}` {table.eff[other]:.2f}"
        rows.append({"case": f"`{name}`", **row, "one fit": f"{seconds:.1f} s"})
    show(pd.DataFrame(rows))
