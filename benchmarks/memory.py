"""The peak memory of sampling SDP on ten times the thesis's traces."""

import resource
import sys

import reservoir_lab as rl
from timing import report


def main() -> None:
    settings = {"time.years": [1950, 1989], "harris.inflow.scale": 0.4}
    case = rl.load("harris", inflow="delaware-port-jervis", settings=settings)
    assert len(case.traces(shifts=7)) == 600
    print(rl.compare(case, "F95/F95/F95:shifts=7"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = 1 if sys.platform == "darwin" else 1024
    report("F95/F95/F95 on 600 traces, held out", peak * unit / 1e6, "MB", most=2000)


if __name__ == "__main__":
    main()
