"""Worked solutions to lesson 19."""

import numpy as np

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


# 3. A floor is threatened by dry years, so a surer promise counts further down the list.
def greatest_turbine_flow(inflows, floor, reliability):
    rank = int(np.ceil(reliability * (len(inflows) + 1)))
    dry = np.sort(inflows)[-rank]
    return max(dry - floor, 0)


print(check("chance.3", greatest_turbine_flow))

# 4. The year fails if any week does. With independent weeks the chance would be 0.9**52, or 0.004.
# It is 0.9 only if all the failures fall in the same years. A real river lies between the two.
answer = "lower"
print(check("chance.4", answer))

MISTAKES = {
    # This is the wet quantile.
    "chance.3": lambda inflows, floor, reliability: np.quantile(inflows, reliability) - floor,
}

# Try it
#
# No: the highest reliability falls from 0.81 to 0.67. Holding back smooths the spill, but it makes
# the storage random, and the storage has limits too.
