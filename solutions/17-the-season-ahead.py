"""Worked solutions to lesson 17."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check

# 1. It needs 40 hm³ to fill, and 30 to give.
answer = np.mean(np.array([45, 90, 72, 38, 110, 66, 81, 70, 52, 95]) >= 40 + 30)
print(check("season.1", answer))

# 2. This counts any shortage, even the slight ones of hedging.
days = {"date": "2026-07-01", "until": "2027-04-30"}
outlook = rl.position_analysis(rl.load("three-lakes"), storage="60 %", **days)
answer = outlook.chances["town.demand"]
print(check("season.2", answer))


# 3. The order of the inflows matters, so each year must be run step by step.
def chance_of_shortage(storage, capacity, demand, inflows):
    failed = np.zeros(len(inflows), bool)
    for inflow in inflows.T:  # one step of all the years at once
        failed |= storage + inflow < demand
        storage = np.clip(storage + inflow - demand, 0, capacity)
    return failed.mean()


print(check("season.3", chance_of_shortage))

# 4. A deep shortage needs several dry months in a row. Mixing the years breaks up those runs, so
# the totals of the season vary less than the real ones do.
answer = "low"
print(check("season.4", answer))

MISTAKES = {
    # Only the totals are compared.
    "season.3": lambda storage, capacity, demand, inflows: np.mean(
        storage + inflows.sum(axis=1) < demand * inflows.shape[1]
    ),
}

# Try it
#
# The chances of refill by 30 April 2027, for `upper`, `lower` and `east`, with cooling off. From 1
# April 2026 at 30 %: 79, 28 and 59 %; at 70 %: 97, 79 and 97 %. From 1 August at 30 %: 69, 7 and 31
# %; at 70 %: 100, 59 and 72 %. So from 70 % all three are likely to refill on either date. From 30
# % in August, only `upper` is.
#
# The advice is to release 2.66 m³/s, all from `lower`. That is a cut of 5 %.
