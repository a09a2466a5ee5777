"""How long the command line takes to start, beside the import of pandas.

python benchmarks/starting.py
"""

import subprocess
import sys
from functools import partial

from timing import report, seconds

RUN = ("run", "harris", "--method", "rco", "--method", "sdp")


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


if __name__ == "__main__":
    lab = partial(python, "-m", "reservoir_lab")
    lab(*RUN)  # the first run compiles the solvers
    pandas, usage, run = seconds(
        partial(python, "-c", "import pandas"), partial(lab, "--help"), partial(lab, *RUN)
    )
    report("--help, against import pandas", usage / pandas, "times", most=1)
    report(
        f"{' '.join(RUN)}, against import pandas", run / pandas, "times", most=5.5
    )  # half of release 0.1
