"""Worked solutions to lesson 22."""

import numpy as np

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


# 3. The greatest net benefit decides, and not the greatest ratio of benefit to cost.
def best_design(benefits, capitals, rate, life):
    factor = rate / (1 - (1 + rate) ** -life)
    return np.argmax(benefits - factor * capitals)


print(check("sweeps.3", best_design))

# 4. Only the differences between sizes decide. Foresight flatters the small lake most, so an
# enlargement seems to add less than it really would. A forecast stands in for storage. On another
# river the error may go the other way, so size a dam with the policy that will run it.
answer = "small"
print(check("sweeps.4", answer))

MISTAKES = {
    # The interest is left out.
    "sweeps.3": lambda benefits, capitals, rate, life: np.argmax(benefits - capitals / life),
}

# Try it
#
# At 1 % the best lake has 60 hm³, and at 8 % it has 5. Both are at the edge of the grid. The
# interest rate decides the design more than the method of operation does.
