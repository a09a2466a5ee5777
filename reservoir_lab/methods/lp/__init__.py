"""A whole river as a linear program (LP). Read `piecewise`, `network` and then `successive`."""
