"""The tables of docs/results.md: each paper's findings, judged on the records in a folder.

python benchmarks/reproductions.py FOLDER [KEEP]     KEEP: a folder to save and resume the sweeps in
"""

import sys

import reservoir_lab as rl
from recursions import show
from reservoir_lab.papers.experiments import PAPERS
from reservoir_lab.papers.verdicts import FAILS, NOTHING_FITTED

if __name__ == "__main__":
    for name in PAPERS:
        found = rl.reproduce(name, data=sys.argv[1], keep=next(iter(sys.argv[2:]), None))
        print(f"\n## `{name}`\n\n{found.sources}\n")
        table = found.verdicts.replace(f"^{FAILS}", f"**{FAILS}**", regex=True)
        show(table.replace("{} ({})".format(*NOTHING_FITTED), "-").reset_index())
