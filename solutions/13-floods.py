"""Worked solutions to lesson 13."""

import numpy as np

import reservoir_lab as rl
from reservoir_widgets import check

# 1. All that comes above the channel's 15 m³/s must be held.
answer = sum(max(inflow - 15, 0) for inflow in (10, 40, 70, 30, 12)) * 0.0864
print(check("floods.1", answer))

# 2. An empty lake holds even the flood of 1955, and the river keeps to its channel.
scores = rl.compare(rl.load("flood-control"), "flood:pool=0 %")
answer = scores.measures.flood_peak_m3s.item()
print(check("floods.2", answer))


# 3. A calm day before the flood makes room for it. A calm day after it comes too late.
def space_needed(forecast, channel):
    space = 0
    for inflow in forecast[::-1]:
        space = max(0, space + inflow - channel)
    return space


print(check("floods.3", space_needed))

# 4. The basic rule uses its room on the first water above the channel. A late peak finds the lake
# full, and passes unreduced. This is the flood for which inflow-following was made.
answer = "late"
print(check("floods.4", answer))

MISTAKES = {
    # The calm days are left out.
    "floods.3": lambda forecast, channel: np.maximum(forecast - channel, 0).sum(),
}

# Try it
#
# With 5, 10 or 20 hm³, no limit from 25 to 80 m³/s lowers the peak: the lake fills on the first
# day. The space must nearly hold the flood. With 34 hm³ and a limit of 33 m³/s, the peak falls from
# 43 to 33 m³/s. Yet the damage rises from 21,000 to 187,000 USD a year, through the small floods.
#
# Not without a test. One search for monthly curves (600 evaluations) ended at a curve with no
# damage, and a shortage of 1.9 million USD a year. It jumps from 13 % in April to 82 % in May, and
# from 17 % in September to 86 % in October: the record allows that, but the weather need not. On
# 1970 to 1989 it happened to cause no damage either, but the shortage still cost 1.3 million USD a
# year.
