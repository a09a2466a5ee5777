"""How to read the pictures that a report and the explorers both show."""

ZONES = (
    "Find the date and the storage: the zone says what the policy does there, at the chosen "
    "inflow, the date's mean price and, if it uses one, an ordinary forecast. The lines are the "
    "simulated storage, in sample."
)
TARGET = "The policy releases whatever brings the storage nearest to its rule curve."
