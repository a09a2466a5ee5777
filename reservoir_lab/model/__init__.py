"""What a river system is: reservoirs, plants, prices, limits, the calendar and units."""

from reservoir_lab.guesses import explain_calls

explain_calls(__name__)
