"""Set Reservoir Lab up in .venv, and start it. Needs only Python 3.11 or later.

python start.py [OPTIONS]    the dashboard
python start.py lab          the course, in JupyterLab
python start.py test         the tests
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Once, and again whenever the project has moved or its requirements have changed."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extra or 'plain'}"
    enough = stamp, VENV / "installed-dev"  # the tools for development include all the rest
    if PYTHON.exists() and any(x.exists() and x.read_text() == wanted for x in enough):
        return
    print(f"Installing into {VENV}. This takes a few minutes, once.", flush=True)
    pip = [str(PYTHON), "-m", "pip", "--disable-pip-version-check", "install"]
    if not PYTHON.exists() or subprocess.call([*pip, "--help"], stdout=subprocess.DEVNULL):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    project = ["-e", f".[{extra}]" if extra else "."]
    uv = [str(PYTHON), "-m", "uv", "pip", "install", "-q", "--compile-bytecode", "-p", str(PYTHON)]
    # uv is several times as fast. pip is there for a mirror or a proxy that only it knows.
    if subprocess.call([*pip, "--quiet", "uv"]) or subprocess.call([*uv, *project], cwd=ROOT):
        subprocess.check_call([*pip, *project], cwd=ROOT)
    print("Compiling the solvers for this processor.", flush=True)
    subprocess.call([str(PYTHON), "-m", "reservoir_lab.precompile"])  # or else, on first use
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Reservoir Lab needs Python 3.11 or later. This is " + sys.version.split()[0])
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    word = arguments.pop(0) if arguments[:1] in (["test"], ["lab"]) else ""
    try:
        install("test" if word == "test" else "")
    except (subprocess.CalledProcessError, OSError) as error:
        sys.exit(
            f"The installation failed: {error}\nIt needs the internet, and on Debian or Ubuntu "
            "the package python3-venv. Run this again to go on from where it stopped."
        )
    if word == "test":
        # In the files' own order the slow browser tests start early, beside the others.
        shared = ["-n", "2", "--dist", "loadfile", "--no-loadscope-reorder"]
        return subprocess.call([str(PYTHON), "-m", "pytest", *shared, *arguments], cwd=ROOT)
    command = [str(PYTHON), "-m", "reservoir_lab", "notebooks" if word else "dashboard", *arguments]
    if os.name == "posix":  # become it, so that Ctrl-C and other signals reach it alone
        os.execv(PYTHON, command)
    return subprocess.call(command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
