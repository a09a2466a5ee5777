"""Saving and reopening, reports, and workbooks."""
