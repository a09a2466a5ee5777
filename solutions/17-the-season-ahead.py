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
