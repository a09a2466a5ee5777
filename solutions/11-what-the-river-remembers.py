"""Worked solutions to lesson 11."""

import reservoir_lab as rl
from reservoir_widgets import check

# 1. The mean fades by 0.9 a day, and what it no longer explains is variance.
answer = -2 * 0.9**7, (1 - 0.9**14) ** 0.5
print(check("memory.1", answer))

# 2. Half the water gives about half the energy: less is spilled, but the fish still get theirs.
model = rl.InflowModel.fit("flat-brook", lags=7)
policy = rl.fit(rl.load("small-hydro"), "sdp")


def energy(flow):
    future = rl.load("small-hydro", inflow=flow, settings={"time.years": [2001, 2020]})
    return rl.simulate(future, policy).annual.energy_mwh.mean()


answer = energy(model.generate(20, scale=0.5)) / energy(model.generate(20))
print(check("memory.2", answer))
