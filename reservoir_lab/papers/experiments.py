"""The table of papers."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from reservoir_lab.errors import InputError, suggestion
from reservoir_lab.papers import (
    archila,
    lamontagne_corridor,
    lamontagne_diagnostics,
    lamontagne_ssdp,
    lund,
    turgeon_daily,
    turgeon_rule_curves,
)
from reservoir_lab.papers.data_folder import DataFolder
from reservoir_lab.papers.findings import Bench, Reproduction

PAPERS: dict[str, Callable[[Bench], Reproduction]] = {
    "lamontagne-ssdp": lamontagne_ssdp.reproduce,
    "lamontagne-corridor": lamontagne_corridor.reproduce,
    "lamontagne-diagnostics": lamontagne_diagnostics.reproduce,
    "turgeon-daily": turgeon_daily.reproduce,
    "turgeon-rule-curves": turgeon_rule_curves.reproduce,
    "lund": lund.reproduce,
    "archila": archila.reproduce,
}


def reproduce(
    name: str,
    *,
    data: str | os.PathLike[str] | None = None,
    quick: bool = False,
    keep: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
) -> Reproduction:
    """Run a paper's experiment, and test each of its findings, in sample and held out.

    `data` is a folder of real records; built-in rivers stand in for those that it lacks. `quick`
    runs a small part. Where the experiment is a sweep, it is saved in the folder `keep`, from
    which it resumes, and runs on any `scheduler`.
    """
    if name not in PAPERS:
        raise InputError(f"No reproduction is called {name!r}. {suggestion(str(name), PAPERS)}")
    folder = None if keep is None else Path(keep).expanduser()
    if folder and not folder.is_dir():
        raise InputError(f"There is no folder {folder} to keep the work in. Make it first.")
    found = PAPERS[name](Bench(DataFolder(data), quick, folder, scheduler))
    if quick:
        note = "This is the quick run: too small a part of the experiment to judge the paper by."
        return replace(found, assumptions=[note, *found.assumptions])
    return found
