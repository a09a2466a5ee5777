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
