"""Worked solutions to lesson 0."""

import reservoir_lab as rl
from reservoir_widgets import check

case = rl.load("harris").vary({"time.step": "1w", "harris.initial": "50 %"})

# 1. 9.81 kN/m³ x 0.86 x 100 m³/s x 43 m is in kW, and a week has 168 hours.
answer = 9.81 * 0.86 * 100 * 43 / 1000 * 168
print(check("game.1", answer))

# 2. Too little leaves the lake above 30 % in wet years. Too much throws the head away.
benefits = {
    flow: rl.simulate(case, lambda state, flow=flow: flow).benefit for flow in range(20, 221, 20)
}
answer = max(benefits, key=benefits.get)
print(check("game.2", answer))

# Try it
#
# Storage: no. In sample, `sdp` earns about 896,000 USD a year with 8 hm³, 949,000 with 20, and
# 992,000 with 40. Five times the lake earns a ninth more, for the river brings no more water.
#
# Turbines: about 624,000, 896,000 and 947,000 USD a year, in sample. The first turbines stop much
# spill. The last ones only catch rare floods, and move water into the expensive hours.
