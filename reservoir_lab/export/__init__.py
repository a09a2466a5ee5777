"""Saving and reopening, reports, and workbooks."""

from reservoir_lab.guesses import explain_calls

explain_calls(__name__)
