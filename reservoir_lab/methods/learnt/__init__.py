"""Rules learnt from the optimum. Read `examples`, `formula`, `lesson`, then `rule`."""
