"""Ways to make a policy. `catalog` holds their names."""

from reservoir_lab.guesses import explain_calls

explain_calls(__name__)
