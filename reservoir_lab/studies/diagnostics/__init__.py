"""The kind of a reservoir, and the time scales on which it works (Lamontagne 2015, chapter 6)."""
