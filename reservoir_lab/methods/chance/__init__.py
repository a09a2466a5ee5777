"""Promises with a probability. Read `rule`, then `uncertainty`, then `equivalent`."""
