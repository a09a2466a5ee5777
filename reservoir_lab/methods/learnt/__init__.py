"""Rules learnt from the optimum. Read `examples`, `formula`, `fitted_rule`, then `rule`."""
