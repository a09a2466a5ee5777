"""A whole river as a linear program. Read `network`, then `successive`."""
