"""Worked solutions to lesson 11."""

import numpy as np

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


# 3. Each score starts from the one before it. The shock makes up the variance that fades.
def generate(z, phi, shocks):
    scores = []
    for shock in shocks:
        z = phi * z + np.sqrt(1 - phi**2) * shock
        scores.append(z)
    return scores


print(check("memory.3", generate))

# 4. Both rivers have as many dry days, but with memory they come in long runs. A reservoir must
# cover the deficit of a whole run. So a model with no memory makes a dam look safer than it is.
answer = "larger"
print(check("memory.4", answer))

MISTAKES = {
    # Every step starts from today's score.
    "memory.3": lambda z, phi, shocks: phi * z + np.sqrt(1 - phi**2) * shocks,
}

# Try it
#
# The record's own shape: floods rise fast and fall slowly, as real ones do. With one lag, over 80
# years, the flow rises on 27 % of the record's days, 50 % of the lognormal model's and 33 % of this
# model's. The median yearly flood is 37, 19 and 25 m³/s: truer, but still too small.
#
# `ahead=1` earns 717,200 a year, against 719,200. Tomorrow's expected flow is almost today's flow,
# so it drops most of what the other lags say of the coming weeks. The difference is small beside
# the uncertainty of twenty years.
#
# On all hundred years, 30 known days earn 682,000 a year held out, and one day 670,300. With 80
# years to learn from, the policy has seen enough droughts, and its foresight pays.
