"""Worked solutions to lesson 13, Promises with a probability."""

import reservoir_lab as rl
from reservoir_widgets import check

case = rl.load("stave-falls").vary({"time.step": "1w"})

# 1. The spill's floor and ceiling are now closer, so the dry and the wet quantile must be too.
# They are furthest apart in early spring, and the search names those dates.
narrower = case.vary({"alouette.spillway.max_release.value": "30 m3/s"})
highest = rl.highest_reliability(narrower)
print(highest)
answer = highest.reliability
print(check("chance.1", answer))

# 2. At 0.5 the turbines count on each date's median inflow, and at 0.7 on its lowest three tenths.
energy = [rl.promises(case, level).result.annual.energy_mwh.mean() for level in (0.5, 0.7)]
answer = (energy[0] - energy[1]) / 1000
print(check("chance.2", answer))
