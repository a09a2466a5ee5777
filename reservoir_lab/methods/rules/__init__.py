"""Policies that follow a rule or a curve.

The rules are those of J. Lund (Developing Seasonal and Long-term Reservoir System Operation Plans
using HEC-PRM, 1996, chapter 2). A *release rule* says how much leaves a reservoir, or a group of
them taken as one: see `supply`, `floods` and `targets`. An *allocation rule* says where a group
keeps the rest: see `series` and `parallel`. Start with those five. `rule_table` has their names.

A rule's keyword arguments are its options. Users write them as text with units, such as "40 %" or
"2 m3/s", and a range such as "0..100 %" is tuned. The function receives them as arrays, in the SI
amount of one step: see `parameters`.
"""
