"""Scoring: cross-validation, the table of scores, and sweeps over many cases."""

from reservoir_lab.guesses import explain_calls

explain_calls(__name__)
