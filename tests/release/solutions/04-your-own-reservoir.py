"""Worked solutions to notebook 4."""

import reservoir_lab as rl
from reservoir_widgets import check

# 1. The table is a straight line: 22 hm³ in 15 m.
answer = 22 * 10 / 15
print(check("4.1", answer))

# 2. The cost of a limit is what the best operation would gain without it.
surveyed = rl.load("small-hydro").vary(
    {
        "lake.elevations": [["410 m", "2 hm3", "60 ha"], ["425 m", "24 hm3", "230 ha"]],
        "lake.capacity": "424 m",
        "lake.min_storage": [["06-01", "420 m"], ["09-15", "410 m"]],
        "lake.tailwater_elevation": "372 m",
        "lake.evaporation": "2 mm/d",
        "lake.head": None,
    }
)
free = surveyed.vary({"lake.min_storage": None})
with_it, without = (rl.compare(case, "perfect").table.benefit.item() for case in (surveyed, free))
answer = without - with_it
print(check("4.2", answer))
