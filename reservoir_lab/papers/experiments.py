"""The list of papers, and `reproduce`.

The command line reads `PAPERS` for its help, so this module imports the rest only on use.
"""

import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from reservoir_lab.errors import InputError, suggestion

if TYPE_CHECKING:
    from reservoir_lab.papers.findings import Reproduction

# Each is in the module of the same name, with underscores.
PAPERS = (
    "lamontagne-ssdp",
    "lamontagne-corridor",
    "lamontagne-diagnostics",
    "turgeon-daily",
    "turgeon-rule-curves",
    "lund",
    "archila",
)


def reproduce(
    name: str,
    *,
    data: str | os.PathLike[str] | None = None,
    quick: bool = False,
    keep: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
) -> "Reproduction":
    """Run a paper's experiment, and test each of its findings, in sample and held out.

    Parameters
    ----------
    name : str
        "lamontagne-ssdp", "lamontagne-corridor", "lamontagne-diagnostics", "turgeon-daily",
        "turgeon-rule-curves", "lund" or "archila".
    data : str or path, optional
        A folder of real records. Built-in rivers stand in for those that it lacks.
    quick : bool, default False
        Whether to run only a small part, which is too little to judge the paper by.
    keep : str or path, optional
        A folder in which an experiment that is a sweep is saved, and from which it resumes.
    scheduler : str, Dask cluster or Dask client, optional
        The cluster on which such a sweep runs.

    Returns
    -------
    Reproduction

    Examples
    --------
    >>> verdicts = rl.reproduce("lund", quick=True).verdicts
    """
    from reservoir_lab.papers.data_folder import DataFolder
    from reservoir_lab.papers.findings import Setup

    if name not in PAPERS:
        raise InputError(f"No reproduction is called {name!r}. {suggestion(str(name), PAPERS)}")
    folder = None if keep is None else Path(keep).expanduser()
    if folder and not folder.is_dir():
        raise InputError(f"There is no folder {folder} to keep the work in. Make it first.")
    paper = import_module(f"reservoir_lab.papers.{name.replace('-', '_')}")
    found = paper.reproduce(Setup(DataFolder(data), quick, folder, scheduler))
    if quick:
        note = "This is the quick run: too small a part of the experiment to judge the paper by."
        return replace(found, assumptions=[note, *found.assumptions])
    return found
