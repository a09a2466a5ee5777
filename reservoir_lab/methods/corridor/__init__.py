"""Stochastic DP for several reservoirs: on a full grid, or on scattered points in a corridor.

Read `release` and `climb` (one step), `recursion` (the season), and then `grid` or `method`.
"""
