"""Reading files: the only layer that does."""
