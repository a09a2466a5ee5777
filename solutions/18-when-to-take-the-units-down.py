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


# 3. The window ends with the day itself, and is cut off at the first day.
def down(starts, length):
    return [starts[max(0, day - length + 1) : day + 1].sum() for day in range(len(starts))]


print(check("outages.3", down))

# 4. The first outage uses up the spare capacity, and moves only the least valuable water. The
# second must move more valuable water, or spill it. So outages cannot be priced one at a time.
answer = "more"
print(check("outages.4", answer))

MISTAKES = {
    # The outage never ends.
    "outages.3": lambda starts, length: np.cumsum(starts),
}

# Try it
#
# From 1 April in place of 1 February, the outages of 1981 cost 2.25 million CAD in place of 3.15.
# Power is cheap in the snowmelt, and this outage now overlaps `rebuild-2-3` for only 8 days. In
# 1983 the cost falls too, from 25.2 to 21.9 million, but the flood keeps it high.
#
# With gap=0.05, `la-joie` moves most: from 23 May to 25 April. `rebuild-1-4` moves from 2 to 10
# April.
