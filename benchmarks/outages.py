"""Archila's scenario 3: eight outages placed in a year of daily steps, with the heads fixed.

He needed 19 minutes with CPLEX, on his own data and machine. The time here is that of the whole
call: the year without outages, the search, and the runs that price what it finds.
"""

import time

import reservoir_lab as rl
from reservoir_lab.papers.archila_outages import HIS, scenarios
from timing import report

case = rl.load("bridge-river-outages")
solved, began = [], time.perf_counter()
for schedule, published in zip(scenarios(case), HIS.lost_revenue, strict=True):
    taken = time.perf_counter() - began
    solved.append(schedule)
    lost = schedule.annual.lost_revenue.mean() / 1e6
    print(f"scenario {len(solved)}: {lost:.2f} M$ lost (he has {published:.2f}), in {taken:.1f} s")
    began = time.perf_counter()

first, _, third = solved
report("scenario 3", taken, "s", most=60)
left = third.gap * third.cost_at_fixed_heads / first.cost_at_fixed_heads
report("its gap, of what scenario 1's outages cost the objective", 100 * left, "%", most=1)
