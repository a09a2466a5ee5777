"""Policies that follow a rule or a curve.

The rulebook is J. Lund's (Developing Seasonal and Long-term Reservoir System Operation Plans using
HEC-PRM, 1996, chapter 2). A *release rule* says how much leaves a reservoir, or a group of them
taken as one: `supply`, `floods` and `targets`. An *allocation rule* says where a group keeps the
rest: `series` and `parallel`. Start with those five; `book` is the table of their names.
"""
