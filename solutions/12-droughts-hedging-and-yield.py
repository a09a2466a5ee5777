"""Worked solutions to lesson 12."""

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
