"""`python -m reservoir_lab` is `reservoir-lab`."""

from reservoir_lab.cli import main

raise SystemExit(main())
