"""Worked solutions to lesson 22."""

import reservoir_lab as rl
from reservoir_widgets import check

case = rl.load("small-hydro").vary({"time.step": "1w"})

# 1. Costs do not change the operation, so the sweep need not be run again for them.
found = rl.sweep(case, "sdp", {"lake.capacity": ["5 hm3", "20 hm3", "60 hm3"]})
answer = found.best_size("150000 USD/hm3", "1500 USD/kW").storage_hm3["sdp"]
print(check("sweeps.1", answer))

# 2. The last turbines run only in floods, and earn less than they cost.
small = case.vary({"lake.capacity": "5 hm3"})
found = rl.sweep(small, "rco", {"lake.plant.max_flow": ["2 m3/s", "5 m3/s", "12 m3/s"]})
best = found.best_size("50000 USD/hm3", "1500 USD/kW").loc["rco"]
answer = float(best["lake.plant.max_flow"].split()[0])
print(check("sweeps.2", answer))
