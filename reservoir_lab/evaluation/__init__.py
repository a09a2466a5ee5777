"""Scoring: cross-validation, the table of scores, and sweeps over many cases."""
