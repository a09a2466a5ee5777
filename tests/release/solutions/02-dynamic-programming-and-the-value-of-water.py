"""Worked solutions to notebook 2."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check


def stage(value, inflow, price, storages, releases):
    left = storages[:, None] + inflow - releases
    total = price * releases + np.interp(left, storages, value)
    return np.where(left >= 0, total, -np.inf).max(axis=1)


toy = np.arange(4), np.arange(3)

# 1. The best price now comes first, so water in store at the start is worth much.
answer = np.zeros(4)
for price in (10, 30, 20, 50):  # backward
    answer = stage(answer, 1, price, *toy)
print(check("2.1", answer))

# 2. The mean of the best, not the best of the mean. It is less than with a sure inflow of 1.
answer = np.zeros(4)
for price in (50, 20, 30, 10):
    answer = (stage(answer, 0, price, *toy) + stage(answer, 2, price, *toy)) / 2
print(check("2.2", answer))

# 3. Much of the gain is just the sale of the 20 hm³ more that it starts with.
brook = rl.load("small-hydro").vary({"time.years": [1995, 1995]})
year = rl.simulate(brook, rl.fit(brook, "run-of-river"))
inflows = 0.0864 * year.series().inflow.values[:, 0]
months = year.series().time.dt.month.values - 1
factors = np.array([1.35, 1.3, 1.0, 0.8, 0.75, 0.9, 1.2, 1.15, 0.85, 0.8, 0.9, 1.1])
value, grid = np.zeros(801), (np.linspace(0, 40, 801), np.linspace(0, 7 * 0.0864, 41))
for inflow, price in zip(inflows[::-1], 70 * factors[months][::-1], strict=True):
    value = stage(value, inflow, 9810 * 0.88 * 50 / 3600 * price, *grid)
answer = value[-1]
print(check("2.3", answer))
