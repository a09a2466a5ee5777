"""The one simulator: what a policy sees, what can happen, and how it is booked."""
