"""Stochastic dynamic programming (DP) for several reservoirs, on a grid or in a corridor.

Read `release` (one step), `recursion` (the season), and then `grid` or `method`.
"""
