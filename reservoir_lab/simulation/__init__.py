"""The one simulator: what a policy sees, what can happen, and how it is booked."""

from reservoir_lab.guesses import explain_calls

explain_calls(__name__)
