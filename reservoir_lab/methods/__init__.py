"""Ways to make a policy. `catalog` holds their names."""
