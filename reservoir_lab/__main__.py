"""`python -m reservoir_lab` is `reservoir-lab`."""

from reservoir_lab.cli.commands import main

raise SystemExit(main())
