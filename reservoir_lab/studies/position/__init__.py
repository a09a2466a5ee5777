"""Position analysis: the season ahead, from today's storages. Read `analysis` first."""
