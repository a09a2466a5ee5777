"""Handing the notebooks to a student."""

import os
import subprocess
import sys
from pathlib import Path

from reservoir_lab.errors import InputError
from reservoir_lab.io.drafts import write_bytes


def notebooks() -> list[Path]:
    """The lessons. They are in the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "notebooks"
    return sorted((folder if folder.is_dir() else package.parent / "notebooks").glob("*.ipynb"))


def copy(folder: Path) -> list[Path]:
    """Copy the files that `folder` lacks. Returns those left alone because they differ."""
    lessons, kept = notebooks(), []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for original in [*lessons, lessons[0].with_name("README.md")]:
            target = folder / original.name
            if not target.exists():
                write_bytes(target, original.read_bytes())
            elif target.read_bytes() != original.read_bytes():
                kept.append(target)
    except OSError as error:
        raise InputError(f"cannot copy the course to {folder}: {error.strerror}.") from None
    return kept


def open_lab(folder: Path) -> int:
    """Run JupyterLab, with this Python as its kernel and none of its calls to the internet."""
    command = [
        *(sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder.resolve()}"),
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
        command.append("--allow-root")
    if os.name == "posix":  # become it, so that Ctrl-C and other signals reach it alone
        os.execv(sys.executable, command)
    return subprocess.call(command)
