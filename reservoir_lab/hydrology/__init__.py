"""Records cut into traces, models of inflow, and forecasts."""
