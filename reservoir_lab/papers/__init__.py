"""The papers' experiments, run again: a module a paper, entered in `experiments.PAPERS`."""
