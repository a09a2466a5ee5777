"""Worked solutions to lesson 18."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check

# 1. A week loses the flow above the other unit's 10 m³/s, at that week's price.
losses = (np.array([18, 14, 11, 12, 19, 20]) - 10) * [30, 30, 60, 50, 20, 20]
answer = 1 + np.argmin(losses[:-1] + losses[1:])
print(check("outages.1", answer))

# 2. In spring power is cheap, and the other units can pass what is worth passing.
case = rl.load("bridge-river-outages").vary({"time.step": "1w"})
moved = case.vary({"outage.rebuild-1-4.start": "04-01"})
answer = rl.schedule_outages(moved, years=[1981], free=[]).cost
print(check("outages.2", answer))
