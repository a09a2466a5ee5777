"""Worked solutions to lesson 1."""

from reservoir_widgets import check

# 1. The lake loses 7 - 2 = 5 m³/s, and holds 20 million m³.
print(check("balance.1", 20e6 / 5 / 86400))


# 2. Only the water that is available changes. The two limits on the release stay as they were.
def balance_with_loss(storage, inflow, evaporation, wanted, capacity):
    water = max(storage + inflow - evaporation, 0)
    release = min(max(wanted, water - capacity, 0), water)
    return release, water - release


print(check("balance.2", balance_with_loss))

# 3. After one week the early operator has 9 hm³ and the late one 11 hm³. The mean storage is thus
# 9.5 against 10.5 hm³ in both weeks, and all 6 hm³ of the late operator fall 0.7 m further.
print(check("balance.3", "late"))


# 4. The deficit is a water balance that is counted down from the top of the lake.
def capacity_needed(inflows, release):
    deficit = greatest = 0
    for inflow in inflows:
        deficit = max(deficit + release - inflow, 0)
        greatest = max(greatest, deficit)
    return greatest


print(check("balance.4", capacity_needed))

# For a steady 3 m³/s, Flat Brook needs 104 hm³, which is five times our lake.

# Try it.
# - Steady flows of 1 to 5 m³/s earn 697, 682, 672, 655 and 637 thousand USD a year, and spill
#   13.5, 11.7, 8.5, 5.2 and 3.0 hm³. The smallest earns the most, although it spills the most. It
#   keeps the lake nearly full, so the head is high, and the overflow still goes through the
#   turbines as far as they have room.
# - Passing the inflow on spills 13.8 hm³ a year. The rule asks for the whole of each flood to be
#   released, and the turbines pass only 7 m³/s of it. It never uses the room in the lake.


def evaporates_what_is_not_there(storage, inflow, evaporation, wanted, capacity):
    water = storage + inflow - evaporation
    release = min(max(wanted, water - capacity), water)
    return release, water - release


def keeps_every_flood(inflows, release):
    return max((release - inflows).cumsum().max(), 0)


MISTAKES = {"balance.2": evaporates_what_is_not_there, "balance.4": keeps_every_flood}
