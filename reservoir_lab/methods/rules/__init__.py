"""Policies that follow a rule or a curve."""
