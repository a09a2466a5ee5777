"""Worked solutions to lesson 14."""

import reservoir_lab as rl
from reservoir_widgets import check

# 1. There are 40 hm³ of empty space, to be shared as 90 to 30.
answer = 100 - 40 * 90 / 120, 60 - 40 * 30 / 120
print(check("systems.1", answer))

# 2. The lower lake stays full, and spills while the upper has room.
scores = rl.compare(rl.load("three-lakes"), "in-order:order=upper+lower+east")
answer = scores.measures.spill_hm3.item()
print(check("systems.2", answer))


# 3. Share the empty space by the inflow to come, and take it off each capacity.
def space_rule(capacities, expected, total):
    empty = capacities.sum() - total
    return capacities - empty * expected / expected.sum()


print(check("systems.3", space_rule))

# 4. A small chance of spill is decided by the wettest years, and those of the variable river are
# wetter. The space rule sees only the means, and would leave the same room in both.
answer = "variable"
print(check("systems.4", answer))

MISTAKES = {
    # The water is shared, in place of the space.
    "systems.3": lambda capacities, expected, total: total * expected / expected.sum(),
}

# Try it
#
# The order matters most when `upper` is large. To draw on it before `lower` spills no more when it
# holds 5 hm³, 0.1 hm³ a year more at 30, and 0.6 more at 90. A small upper lake is full whenever
# the lower one spills.
#
# A full lake in summer costs little. One search for monthly curves (600 evaluations, in sample)
# earned 1,061,000 USD a year with the level kept 81 % of the time, and 1,053,000 with it always
# kept. A high lake misses some of the summer's prices, but gains head. A longer search may find
# other figures.
