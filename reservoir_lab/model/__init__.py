"""What a river system is: reservoirs, plants, prices, limits, the calendar and units."""
