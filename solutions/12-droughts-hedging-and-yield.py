"""Worked solutions to lesson 12."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check

# 1. The same shortage in all, but one whole week counts 1, and four quarters 4 / 16.
answer = 1**2 / (4 * 0.25**2)
print(check("droughts.1", answer))

# 2. The deficit grows by the demand less the inflow, and a full lake has none.
deficit = answer = 0
for inflow in (8, 3, 2, 6, 1, 9, 7):
    deficit = max(0, deficit + 5 - inflow)
    answer = max(answer, deficit)
print(check("droughts.2", answer))

# 3. Far less than two: a larger lake has a longer drought to last through.
case = rl.load("flat-brook-supply")
answer = rl.firm_yield(case.vary({"lake.capacity": "80 hm3"})) / rl.firm_yield(case)
print(check("droughts.3", answer))


# 4. The deficit cannot fall below zero, because a full lake spills.
def sequent_peak(inflows, demand):
    deficit = greatest = 0
    for inflow in inflows:
        deficit = max(0, deficit + demand - inflow)
        greatest = max(greatest, deficit)
    return greatest


print(check("droughts.4", sequent_peak))


# 5. A drought begins in a short step that follows no short step.
def resilience(shortages):
    short = np.asarray(shortages) > 0
    begins = short & ~np.append(False, short[:-1])
    return begins.sum() / short.sum()


print(check("droughts.5", resilience))

# 6. Reliability counts a week that is 1 % short as a failure, like a week with no water. Early
# rationing adds such weeks, so the search removes it. The few failures that remain are deep.
answer = "low"
print(check("droughts.6", answer))

MISTAKES = {
    # The surplus of a full lake is kept.
    "droughts.4": lambda inflows, demand: np.cumsum(demand - inflows).max(),
    # This is the reliability.
    "droughts.5": lambda shortages: np.mean(shortages == 0),
}

# Try it
#
# The date: in a dry spell, SDP begins to hedge at the highest storage, about 31 hm³, in late May
# and June, with the dry season ahead. In December it waits until 16 hm³.
#
# Tuned, `cautious` has low = 0.47 and share = 0.72. Its cost falls from 226,000 to 214,000 USD a
# year, in sample.
#
# With 68.26 hm³, `sop` never fails. With 1 % less it does, and lacks 0.68 hm³ in all: just the
# storage that was taken away.
#
# With a linear loss, no rule beats `sop`. It costs 353,211 USD a year, exactly as `sdp` and
# `perfect` do, and `stages` costs 501,749. Hedging pays only if deep shortages cost more for each
# m³.
