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
