"""Chance-constrained operation. Read `rule`, then `uncertainty`, then `equivalent`."""
