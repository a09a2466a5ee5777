"""Compile the solvers now, so that no first run has to wait: `python -m reservoir_lab.precompile`.

`start.py` does this as the last step of the installation. The methods for several reservoirs are
still compiled when they are first used.
"""

import contextlib
import io
from concurrent.futures import ProcessPoolExecutor

import reservoir_lab as rl

JOBS = (("ensemble",), ("sdp", "F95/F95/F95", "ort"))  # each takes about as long


def exercise(methods: tuple[str, ...]) -> None:
    """Use each method once on a season and on whole years, which compiles what it needs."""
    with contextlib.redirect_stderr(io.StringIO()):  # progress bars would write over each other
        for name in ("harris", "small-hydro"):
            case = rl.load(name).vary({"time.years": [1990, 1994]})
            for method in methods:
                policy = rl.fit(case, method)
                rl.compare(case, policy)
                if isinstance(policy, rl.DPPolicy):
                    policy.rule_curves()
                    policy.release_table()


if __name__ == "__main__":
    with ProcessPoolExecutor(len(JOBS)) as pool:
        list(pool.map(exercise, JOBS))
