"""Work that runs many policies."""
