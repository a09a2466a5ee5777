"""The command line: `reservoir-lab`."""
