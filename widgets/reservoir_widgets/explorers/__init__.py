"""One module a page: its settings, and the functions that draw its views."""
